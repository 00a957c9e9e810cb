//! Tests of the program as users run it. They are one target, because linking is slow.

mod bound;
mod compare;
mod conform;
mod control;
mod deploy;
mod e2apc_fptc;
mod examples;
mod faults;
mod gateway;
mod keys;
mod library;
mod live;
mod load;
mod misleading;
mod oracle;
mod planned;
mod real_inputs;
mod released;
mod report_page;
mod scenarios;
mod sim;
mod support;
mod usage;
mod vehicles;
