use super::*;
use crate::packet::Payload;

fn at(ms: u64) -> Time {
    Time::from_nanos(ms * 1_000_000)
}

fn consumers(retries: u32, speed: f64) -> Consumers {
    let router_timeout = Duration::from_millis(640);
    let speed = speed.try_into().unwrap();
    Consumers::new(Config {
        count: 2,
        retries,
        router_timeout,
        failover: None,
        speed,
        incarnation: u32::MAX,
    })
}

fn arrival(consumer: u32) -> Arrival {
    Arrival {
        time: Time::ZERO,
        consumer: ConsumerId(consumer),
        sid: Sid::new("/a").unwrap(),
        moment: 0,
        length: Request::WHOLE,
        warmup: false,
    }
}

fn actions(consumers: &mut Consumers) -> Vec<Action> {
    std::iter::from_fn(|| consumers.poll_action()).collect()
}

fn sent(consumers: &mut Consumers) -> Request {
    match actions(consumers).remove(0) {
        Action::Send(_, request) => *request,
        other => panic!("{other:?}"),
    }
}

fn answer(key: Key, token: u64) -> Packet {
    Packet::Data(Data::new(key, token, Payload::simulated(1)).into())
}

/// When each attempt is sent and when the request fails, in milliseconds, if nothing ever answers.
fn unanswered(mut consumers: Consumers) -> Vec<u64> {
    let (mut now, mut timers, mut times) =
        (Time::ZERO, std::collections::BTreeSet::new(), Vec::new());
    consumers.handle_arrival(now, arrival(0));
    loop {
        for action in actions(&mut consumers) {
            match action {
                Action::SetTimer(time, timer) => drop(timers.insert((time, timer))),
                Action::Retrying(_, failure) => assert_eq!(failure, Failure::Timeout),
                _ => times.push(now.as_nanos() / 1_000_000),
            }
        }
        let Some((time, timer)) = timers.pop_first() else { return times };
        now = time;
        consumers.handle_timer(now, timer);
    }
}

#[test]
fn silence_is_retried_within_the_budget_and_deadlines_are_in_real_time() {
    assert_eq!(unanswered(consumers(0, 1.0)), [0, 800]);
    assert_eq!(unanswered(consumers(2, 1.0)), [0, 900, 1800, 2600]);
    assert_eq!(unanswered(consumers(2, 10.0)), [0, 9000, 18_000, 26_000]);
}

#[test]
fn only_the_answer_to_the_latest_attempt_counts_and_its_delay_runs_from_the_first() {
    let mut consumers = consumers(1, 1.0);
    consumers.handle_arrival(at(5), arrival(0));
    let first = sent(&mut consumers);
    consumers
        .handle_packet(at(10), Packet::refusal(first.key.clone(), first.token, Failure::NoRoute));
    let retry = Action::SetTimer(at(110), Timer::Retry(0));
    assert_eq!(actions(&mut consumers), [Action::Retrying(arrival(0), Failure::NoRoute), retry]);
    consumers.handle_timer(at(110), Timer::Retry(0));
    let second = sent(&mut consumers);
    consumers.handle_packet(at(111), answer(first.key, first.token));
    consumers.handle_packet(at(112), answer(Sid::new("/b").unwrap().into(), second.token));
    assert_eq!((consumers.poll_action(), consumers.strays()), (None, 2));
    consumers.handle_packet(at(120), answer(second.key, second.token));
    assert!(
        matches!(consumers.poll_action(), Some(Action::Delivered(_, delay, _)) if delay.as_millis() == 115)
    );
    assert_eq!(consumers.open(), 0);
}

#[test]
fn a_lost_link_fails_its_own_requests_and_later_ones() {
    let mut consumers = consumers(0, 1.0);
    [0, 1].into_iter().for_each(|id| consumers.handle_arrival(at(0), arrival(id)));
    actions(&mut consumers);
    consumers.handle_links(at(1), &[ConsumerId(1)], false);
    consumers.handle_arrival(at(2), arrival(1));
    let lost = || Action::Failed(arrival(1), Failure::NoRoute);
    assert_eq!((actions(&mut consumers), consumers.open()), (vec![lost(), lost()], 1));
}

#[test]
fn open_requests_are_bounded() {
    let mut consumers = consumers(2, 1.0);
    (0..=MAX_OPEN).for_each(|_| consumers.handle_arrival(at(0), arrival(0)));
    assert_eq!(actions(&mut consumers).pop(), Some(Action::Failed(arrival(0), Failure::Overload)));
    assert_eq!(consumers.open(), MAX_OPEN);
}
