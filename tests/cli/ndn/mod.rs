//! NDN applications, through the faces of a `run`.

mod bounds;
mod consumers;
mod producers;
pub(crate) mod python;
mod rig;
mod settings;
mod wire;
