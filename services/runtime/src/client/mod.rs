//! Clients of the control services, which reconnect and fail over by themselves.

mod control;
mod demand;
mod dialer;
mod failover;
mod orders;
mod publisher;
mod registrar;

pub use self::control::{ControlClient, Services, Traffic};
pub use self::demand::watch_demand;
pub use self::dialer::{Dialer, describe};
pub use self::failover::Backoff;

pub use self::orders::{Order, Orders, Receipt};
pub use self::publisher::Publisher;
pub use self::registrar::Registrar;
