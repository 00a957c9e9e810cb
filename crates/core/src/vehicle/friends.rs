//! Friendship, and the head of a vehicle's community.

use std::cmp::Reverse;
use std::time::Duration;

use super::{Hello, VehicleId};
use crate::Time;

/// Beyond this many acquaintances, the one met longest ago is forgotten.
const MAX_KNOWN: usize = 1024;
/// Equal friendships are all at their mean, whatever rounding does.
const ROUNDING: f64 = 1e-12;

/// One vehicle's view. Friends and the head are worked out afresh at each greeting.
pub(super) struct Friends {
    me: VehicleId,
    time_weight: f64,
    contacts: u64,
    friends: u32,
    head: VehicleId,
    /// In order of number.
    known: Vec<Acquaintance>,
}

struct Acquaintance {
    id: VehicleId,
    /// In contacts that have ended.
    together: Duration,
    last_met: Time,
    in_contact: bool,
    contacts: u64,
    /// As of its latest greeting.
    said: Hello,
    is_friend: bool,
}

impl Friends {
    pub(super) fn new(me: VehicleId, time_weight: f64) -> Self {
        Self { me, time_weight, contacts: 0, friends: 0, head: me, known: Vec::new() }
    }

    /// A contact begins. Gives the greeting to send.
    pub(super) fn meet(&mut self, now: Time, id: VehicleId) -> Hello {
        self.contacts += 1;
        let position = self.position(id).unwrap_or_else(|_| self.introduce(id));
        let other = &mut self.known[position];
        (other.last_met, other.in_contact) = (now, true);
        other.contacts += 1;
        Hello { contacts: self.contacts, friends: self.friends }
    }

    pub(super) fn greeted(&mut self, now: Time, id: VehicleId, hello: Hello) {
        let Ok(position) = self.position(id) else { return };
        self.known[position].said = hello;
        let friendships: Vec<_> = self.known.iter().map(|it| self.friendship(now, it)).collect();
        let mean = friendships.iter().sum::<f64>() / friendships.len() as f64;
        for (other, friendship) in self.known.iter_mut().zip(friendships) {
            other.is_friend = friendship + ROUNDING >= mean;
        }
        let friends = self.known.iter().filter(|other| other.is_friend);
        self.friends = friends.clone().count() as u32;
        let standings = friends.map(|friend| (friend.said.friends, Reverse(friend.id)));
        self.head = standings.fold((self.friends, Reverse(self.me)), Ord::max).1.0;
    }

    pub(super) fn part(&mut self, now: Time, id: VehicleId) {
        if let Ok(position) = self.position(id) {
            let other = &mut self.known[position];
            other.together += now - other.last_met;
            other.in_contact = false;
        }
    }

    /// A vehicle is its own friend.
    pub(super) fn is_friend(&self, id: VehicleId) -> bool {
        id == self.me || self.position(id).is_ok_and(|position| self.known[position].is_friend)
    }

    pub(super) fn count(&self) -> u32 {
        self.friends
    }

    /// Whichever of itself and its friends has the most friends; of equals, the lowest number.
    pub(super) fn head(&self) -> VehicleId {
        self.head
    }

    fn friendship(&self, now: Time, other: &Acquaintance) -> f64 {
        let ongoing = if other.in_contact { now - other.last_met } else { Duration::ZERO };
        let time = (other.together + ongoing).as_secs_f64() / now.as_secs_f64().max(1e-9);
        let frequency = other.contacts as f64 / (self.contacts as f64 + other.said.contacts as f64);
        self.time_weight * time + (1.0 - self.time_weight) * frequency
    }

    fn position(&self, id: VehicleId) -> Result<usize, usize> {
        self.known.binary_search_by_key(&id, |other| other.id)
    }

    fn introduce(&mut self, id: VehicleId) -> usize {
        if self.known.len() >= MAX_KNOWN {
            let staleness = |&at: &usize| (self.known[at].in_contact, self.known[at].last_met);
            self.known.remove((0..self.known.len()).min_by_key(staleness).unwrap_or_default());
        }
        let position = self.known.partition_point(|other| other.id < id);
        let stranger = Acquaintance {
            id,
            together: Duration::ZERO,
            last_met: Time::ZERO,
            in_contact: false,
            contacts: 0,
            said: Hello { contacts: 0, friends: 0 },
            is_friend: false,
        };
        self.known.insert(position, stranger);
        position
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(seconds: u64) -> Time {
        Time::ZERO + Duration::from_secs(seconds)
    }

    fn contact(view: &mut Friends, id: u32, [from, to]: [u64; 2], contacts: u64, friends: u32) {
        view.meet(at(from), VehicleId(id));
        view.greeted(at(from), VehicleId(id), Hello { contacts, friends });
        view.part(at(to), VehicleId(id));
    }

    /// Vehicle 5 after four contacts, at 100 s, with these counts of friends at 1, 2 and 3.
    fn view(friends: [u32; 3]) -> Friends {
        let mut view = Friends::new(VehicleId(5), 0.6);
        contact(&mut view, 1, [0, 30], 1, 0);
        contact(&mut view, 2, [30, 70], 12, friends[1]);
        contact(&mut view, 1, [70, 90], 6, friends[0]);
        view.meet(at(95), VehicleId(3));
        view.greeted(at(100), VehicleId(3), Hello { contacts: 16, friends: friends[2] });
        view
    }

    #[test]
    fn friendship_weighs_time_together_and_contacts() {
        let view = view([0; 3]);
        // 0.6·50/100 + 0.4·2/(4 + 6), 0.6·40/100 + 0.4·1/(4 + 12), 0.6·5/100 + 0.4·1/(4 + 16)
        for (other, expected) in view.known.iter().zip([0.38, 0.265, 0.05]) {
            assert!((view.friendship(at(100), other) - expected).abs() < 1e-12);
        }
        // The mean is 0.2317.
        let friends = [1, 2, 3, 4, 5].map(|id| view.is_friend(VehicleId(id)));
        assert_eq!((friends, view.count()), ([true, true, false, false, true], 2));
    }

    #[test]
    fn the_head_is_the_member_with_the_most_friends() {
        assert_eq!(view([3, 4, 9]).head(), VehicleId(2), "3 is no friend");
        assert_eq!(view([1, 1, 9]).head(), VehicleId(5), "it has two itself");
        assert_eq!(view([2, 2, 0]).head(), VehicleId(1));
    }

    #[test]
    fn forgets_whom_it_met_longest_ago() {
        let mut view = Friends::new(VehicleId(0), 0.6);
        view.meet(at(0), VehicleId(1));
        for id in 2..1100 {
            view.meet(at(id.into()), VehicleId(id));
            view.part(at(id.into()), VehicleId(id));
        }
        assert_eq!(view.known.len(), MAX_KNOWN);
        let known = [1, 2, 1099].map(|id| view.position(VehicleId(id)).is_ok());
        assert_eq!(known, [true, false, true], "1 is still in contact");
    }
}
