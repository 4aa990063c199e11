//! Tells a host that was replaced or scaled in from one that died.
//!
//! - **Replaced:** a new host began at about the time that it stopped. Each new host replaces one.
//! - **Scaled in:** the group shrinks as groups of its kind do. See [`Turnover::is_scale_in`].

use serde::{Deserialize, Serialize};

use super::{Heartbeat, NEAR};
use crate::{
    catalogue::pod,
    model::{
        Frame, Millis,
        time::{DAY, HOUR, MINUTE, WEEK},
    },
};

/// A machine's replacement begins no longer than this before or after it stops.
const HANDOVER: Millis = 30 * MINUTE;
/// A host that was added for a peak of load is gone within this time.
const PEAK: Millis = DAY;
/// A pod's made-up name never reports again, so its alert ends this long after it was due.
const POD_ALERT: Millis = HOUR;

/// One host's time in the group.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Stay {
    /// When it joined a group that was there already, and the group's size before that.
    pub joined: Option<(Millis, usize)>,
    /// It was taken for another's replacement.
    pub has_replaced: bool,
    /// It is not expected back.
    pub has_left: bool,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Turnover {
    frames: usize,
    /// The number of this week, and the group's smallest size in the week before and in this one.
    week: Millis,
    smallest: [Option<usize>; 2],
    /// Hosts have been added for a peak and taken away again.
    is_elastic: bool,
}

/// The hosts that belong to the group, whether they report or not.
pub(super) fn size(hosts: &[Heartbeat]) -> usize {
    hosts.iter().filter(|host| host.reports > 0 && !host.stay.has_left).count()
}

impl Turnover {
    /// Notes the hosts that report for the first time.
    pub(super) fn welcome(&mut self, hosts: &mut [Heartbeat], frame: &Frame, limit: usize) {
        self.frames = self.frames.saturating_add(1);
        // Those of the first few frames were there all along.
        if self.frames <= limit {
            return;
        }
        let (size, week) = (size(hosts), frame.time.div_euclid(WEEK));
        if week != self.week {
            (self.week, self.smallest) = (week, [self.smallest[1], None]);
        }
        self.smallest[1] = Some(self.smallest[1].map_or(size, |smallest| smallest.min(size)));
        for host in frame.reporting() {
            if hosts[host].reports == 0 {
                hosts[host].stay.joined = Some((frame.time, size));
            }
        }
    }

    /// Lets go of the silent hosts that did not die, whether their alerts are due or open.
    pub(super) fn excuse(&mut self, hosts: &mut [Heartbeat], frame: &Frame, limit: usize) {
        let patience = limit as Millis * frame.step;
        let is_due = hosts.iter().any(|host| host.is_due(0, limit));
        // Those that will share an alert are judged together.
        let is_leaving = |host: &Heartbeat| is_due && host.is_due(NEAR, limit);
        let mut silent: Vec<usize> =
            (0..hosts.len()).filter(|&at| hosts[at].alert.is_some() || is_leaving(&hosts[at])).collect();
        silent.sort_by_key(|&at| hosts[at].heard);
        Self::replace(hosts, &mut silent, frame, HANDOVER.max(patience));

        let (told, leaving): (Vec<usize>, Vec<usize>) =
            silent.iter().partition(|&&at| hosts[at].alert.is_some());
        // Those that are told already are a matter of their own.
        let staying = size(hosts).saturating_sub(leaving.len());
        for &at in &leaving {
            if self.is_scale_in(&hosts[at], &frame.hosts[at], leaving.len(), staying) {
                hosts[at].leave();
            }
        }
        self.is_elastic |= leaving.iter().any(|&at| hosts[at].stay.has_left);
        for at in told {
            if frame.time - hosts[at].heard > patience + POD_ALERT && pod::is_generated(&frame.hosts[at]) {
                hosts[at].leave();
            }
        }
        // One that stops before it is watched raises no alert, and must not count for ever.
        hosts
            .iter_mut()
            .filter(|host| host.reports < super::REPORTS && host.missed > limit)
            .for_each(Heartbeat::leave);
    }

    /// Pairs `silent` hosts with new ones, the earliest first, and takes them off that list.
    fn replace(hosts: &mut [Heartbeat], silent: &mut Vec<usize>, frame: &Frame, handover: Millis) {
        if silent.is_empty() {
            return;
        }
        let joined =
            |at: usize| Some((hosts[at].stay.joined.filter(|_| !hosts[at].stay.has_replaced)?.0, at));
        let mut newcomers: std::collections::BTreeSet<(Millis, usize)> =
            frame.reporting().filter_map(joined).collect();
        silent.retain(|&at| {
            let heard = hosts[at].heard;
            // A pod may wait for a node for any time.
            let is_in_time = |time: Millis| time <= heard + handover || pod::is_generated(&frame.hosts[at]);
            // One that came with it, or before it, was not sent in its place.
            let after = hosts[at].stay.joined.map_or(Millis::MIN, |(time, _)| time + 1);
            let next = newcomers.range(((heard - handover).max(after), 0)..).next().copied();
            let Some(new) = next.filter(|(time, _)| is_in_time(*time)) else { return true };
            newcomers.remove(&new);
            hosts[new.1].stay.has_replaced = true;
            hosts[at].leave();
            false
        });
    }

    /// Whether a host that stops as one of `leaving`, while `staying` go on, was taken away on purpose.
    ///
    /// Kubernetes replaces a pod that dies, so pods are scaled in unless the workload is smaller than it has been
    /// for a week or two, and has lost a lone pod or most of them. A machine is scaled in only if it was added within
    /// the day, the group is no smaller than before that, and others go or have gone the same way.
    fn is_scale_in(&self, host: &Heartbeat, name: &str, leaving: usize, staying: usize) -> bool {
        if pod::is_generated(name) {
            let is_usual_size = self.smallest.iter().flatten().any(|&smallest| staying >= smallest);
            return is_usual_size || (leaving > 1 && leaving <= staying);
        }
        let was_for_peak = |(time, before): (Millis, usize)| host.heard - time < PEAK && staying >= before;
        host.stay.joined.is_some_and(was_for_peak) && (leaving > 1 || self.is_elastic)
    }
}

impl Heartbeat {
    fn leave(&mut self) {
        (self.alert, self.stay.has_left) = (None, true);
    }
}
