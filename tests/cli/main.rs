//! Tests of the program as users run it. They are one target, because linking is slow.

mod support;
mod usage;
