//! Waking on the scenario's clock to within microseconds.

pub(crate) use alarm::Alarm;
pub(crate) use cacheplane_runtime::Clock;

/// Tokio's timers round up to a millisecond, which would stretch a link of 1 ms by half or more.
#[cfg(target_os = "linux")]
mod alarm {
    use std::io;
    use std::time::{Duration, Instant};

    use rustix::time::{
        Itimerspec, TimerfdClockId, TimerfdFlags, TimerfdTimerFlags, Timespec, timerfd_create,
        timerfd_settime,
    };
    use tokio::net::unix::pipe::Receiver;

    pub(crate) struct Alarm {
        /// Not a pipe, but this is how tokio watches a descriptor without `unsafe`.
        timer: Receiver,
        set_for: Option<Instant>,
    }

    impl Alarm {
        pub(crate) fn new() -> io::Result<Self> {
            let flags = TimerfdFlags::NONBLOCK | TimerfdFlags::CLOEXEC;
            let timer = timerfd_create(TimerfdClockId::Monotonic, flags)?;
            Ok(Self { timer: Receiver::from_owned_fd_unchecked(timer)?, set_for: None })
        }

        /// Completes at `instant`, or earlier if an earlier call was cancelled.
        pub(crate) async fn at(&mut self, instant: Instant) {
            if self.set_for.is_none_or(|set_for| instant < set_for) {
                // A wait of zero would turn the timer off.
                let wait = (instant - Instant::now()).max(Duration::from_nanos(1));
                let it_value = Timespec::try_from(wait).unwrap_or_default();
                let once = Itimerspec { it_interval: Timespec::default(), it_value };
                if timerfd_settime(&self.timer, TimerfdTimerFlags::empty(), &once).is_err() {
                    return tokio::time::sleep_until(instant.into()).await;
                }
                self.set_for = Some(instant);
            }
            let _ = self.timer.readable().await;
            // Setting the timer again resets it, so it need not be read, only marked as empty.
            let _ = self.timer.try_io(|| Err::<(), _>(io::ErrorKind::WouldBlock.into()));
            self.set_for = None;
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod alarm {
    pub(crate) struct Alarm;

    impl Alarm {
        pub(crate) fn new() -> std::io::Result<Self> {
            Ok(Self)
        }

        pub(crate) async fn at(&mut self, instant: std::time::Instant) {
            tokio::time::sleep_until(instant.into()).await;
        }
    }
}
