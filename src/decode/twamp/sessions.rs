//! On which way packets were lost. A stateful reflector numbers its own replies (RFC 8762, section 4), so a gap
//! in its numbers is a lost reply, and a further gap in the sender's is a lost request.

use crate::model::LostByWay;

/// Numbers that go back by more than this were not overtaken, but have begun again.
const OVERTAKEN: i32 = 1_000;

#[derive(Clone, Default)]
pub struct Session {
    /// The sender's highest number, and the reflector's.
    highest: Option<[u32; 2]>,
    /// A stateless reflector copies the sender's number. So the two must have differed once.
    is_stateful: bool,
}

impl Session {
    /// Takes a reply's two numbers.
    pub fn add(&mut self, numbers: [u32; 2]) -> Option<LostByWay> {
        let known = self.highest.unwrap_or(numbers.map(|number| number.wrapping_sub(1)));
        let ahead = [0, 1].map(|end| numbers[end].wrapping_sub(known[end]) as i32);

        if ahead[0].min(ahead[1]) < -OVERTAKEN {
            self.highest = Some(numbers);
            return None;
        }
        let [sent, answered] = ahead.map(|ahead| ahead.max(0));
        self.highest =
            Some([known[0].wrapping_add_signed(sent), known[1].wrapping_add_signed(answered)]);
        self.is_stateful |= numbers[0] != numbers[1] && numbers[1] != 0;
        self.is_stateful.then_some(LostByWay([sent - answered, answered - 1]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lost(replies: &[[u32; 2]]) -> Option<[i32; 2]> {
        let mut session = Session::default();
        let news = replies.iter().filter_map(|&numbers| session.add(numbers));
        news.map(|LostByWay(ways)| ways).reduce(|a, b| [a[0] + b[0], a[1] + b[1]])
    }

    #[test]
    fn gaps_are_put_on_their_way_and_overtaking_is_no_loss() {
        assert_eq!(lost(&[[7, 0], [8, 1], [11, 2], [13, 4]]), Some([2, 1]));
        assert_eq!(lost(&[[7, 1], [9, 2], [8, 3], [11, 5], [10, 4]]), Some([0, 0]));
        assert_eq!(lost(&[[0, 0], [1, 1], [5, 5]]), None);
    }
}
