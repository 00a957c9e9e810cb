//! Real content, through the gateways of a `run`.

mod folder;
mod large;
mod nginx;
mod overload;
mod replay;
mod rig;
mod rules;
mod scripted;
mod stale;
mod upstream;
mod with_curl;

pub(crate) use rig::noise;
