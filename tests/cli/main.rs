//! Tests of the program as users run it. They are one target, because linking is slow.

mod real_inputs;
mod support;
mod usage;
