//! Faults, overload and bad peers, in whole networks.

/// Makes a test of each case in `sim`, and one test of them all live. Live runs mostly wait for
/// their clocks, so they run together.
macro_rules! simulated_and_live {
    ($($case:ident,)*) => {
        mod simulated {
            $(#[test]
            fn $case() {
                super::$case(super::Mode::Sim);
            })*
        }

        #[test]
        #[ignore = "follows a real clock, and so wants the machine to itself"]
        fn live() {
            std::thread::scope(|scope| {
                $(let thread = std::thread::Builder::new().name(stringify!($case).into());
                thread.spawn_scoped(scope, || $case(Mode::Live)).unwrap();)*
            });
        }
    };
}

mod control_plane;
mod kinds;
mod large_objects;
mod limits;
mod memory;
mod network;
mod outside;
mod overload;
mod peers;
mod results;
