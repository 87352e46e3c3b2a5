//! Numbers that stand where a time never came. Relative times may really be 0, so the rest of the
//! row decides.

use super::super::Problem;
use super::times::Time;
use crate::time::{Span, Timestamp};

/// No request waits this long for its reply, and no server holds one this long.
const LONGEST_WAIT: Span = Span::from_secs(86_400);

fn placeholder(what: &str) -> Result<(), Problem> {
    Err(format!("{what} is 0 or -1, which is no time here; leave the cell empty if none came"))
}

/// Only in the first row of a table can a clock be starting from 0.
pub(super) fn check_exchange([t1, t2, t3, t4]: [Time; 4], is_first: bool) -> Result<(), Problem> {
    if t4.may_be_placeholder && t4.at <= t1.at {
        return placeholder("t4");
    }
    if t2.may_be_placeholder
        && t3.may_be_placeholder
        && (!is_first || t1.at >= Timestamp::EARLIEST_DATE)
    {
        return placeholder("t2");
    }
    for (names, wait) in [("t1 and t4", t4.at - t1.at), ("t2 and t3", t3.at - t2.at)] {
        if wait.abs() > LONGEST_WAIT {
            return Err(format!("{names} are over a day apart, so one of them is no time"));
        }
    }
    Ok(())
}

pub(super) fn check_sample(sent: Time, received: Time, is_first: bool) -> Result<(), Problem> {
    let is_late = !is_first && received.at < sent.at;
    if received.may_be_placeholder && (is_late || sent.at >= Timestamp::EARLIEST_DATE) {
        return placeholder("receive");
    }
    if sent.may_be_placeholder && !is_first && received.at >= Timestamp::EARLIEST_DATE {
        return placeholder("send");
    }
    Ok(())
}
