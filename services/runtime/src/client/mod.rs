//! Clients of the control services, which reconnect and fail over by themselves.

mod control;
mod css;
mod demand;
mod dialer;
mod failover;
mod meter;
mod pipeline;
mod planner;
mod popularity;
mod publisher;
mod resolver;

pub use self::control::{ControlClient, Services};
pub use self::demand::watch_demand;
pub use self::dialer::{Dialer, describe};
pub use self::failover::Backoff;
pub use self::meter::Traffic;
pub use self::publisher::Publisher;
