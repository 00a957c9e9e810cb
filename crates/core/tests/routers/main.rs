//! Real routers, joined by hand.

mod apdr;
mod baselines;
mod ca;
mod e2apc;
mod explaining;
mod flooding;
mod net;
mod own_strategy;
mod pipeline;
mod planned;
mod purging;
mod reconfiguring;
mod routes;
mod versions;
