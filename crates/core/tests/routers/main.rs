//! Real routers, joined by hand.

mod apdr;
mod baselines;
mod ca;
mod net;
mod pipeline;
mod routes;
