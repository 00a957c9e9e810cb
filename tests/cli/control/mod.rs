//! The control plane, through real gRPC.

mod clients;
mod commands;
mod css;
mod durability;
mod etcd;
mod harness;
mod popularity;
mod proxy;
mod resolver;
mod security;
mod serving;
