//! The seasonal baseline: each host against its own usual week (Mathur and George, "Anode").
//!
//! Steps are averaged into slots, an hour each by default. A slot is judged when it ends, and that verdict
//! stands until the next slot's; a deviation too large for the rest of its slot to undo counts at once.

mod band;
mod calendar;
mod constants;
mod history;
mod host;
mod ranking;
#[cfg(test)]
mod reference;
mod series;
mod sets;
mod standalone;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use self::{
    band::Usual,
    calendar::{Calendar, Place, Slot},
    constants::{LEAST_DAYS, RANKED},
    host::{Context, Host},
    sets::Set,
};
pub(crate) use self::{
    ranking::{Order, Ranked, Rankings},
    standalone::Standalone,
};
use crate::{
    Result,
    config::{
        Tuning,
        detectors::baseline::{Baseline as Settings, Set as Rule, pinned::Summary},
    },
    detect::Detect,
    model::{Band, Detector, Evidence, Findings, Frame, Millis, Moves, Name, Readiness, Relayout},
    state::{Saved, Section},
};

/// One group's state.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Baseline {
    hosts: Vec<Host>,
    sets: Vec<Set>,
    /// What `sets` was made from; `None` when it must be made again.
    #[serde(skip)]
    rules: Option<BTreeMap<String, Rule>>,
    calendar: Option<Calendar>,
    /// The slot whose bands are set. It is in progress if it is the calendar's next.
    opened: Option<Slot>,
    /// The start of the latest step.
    latest: Millis,
    /// The steps that follow the latest in its slot.
    steps_left: u32,
    /// Whether the pinned file holds any of the hosts.
    pinned: bool,
}

impl Saved for Baseline {
    const VERSION: u16 = 3;

    /// The histories read their earlier form themselves.
    fn migrate(old: &Section) -> Result<Self> {
        old.decode()
    }
}

impl Detect for Baseline {
    fn relayout(&mut self, change: &Relayout) {
        change.hosts.apply(&mut self.hosts, Host::default);
        for host in &mut self.hosts {
            change.counters.apply(&mut host.series, Default::default);
            host.parts.resize_with(self.sets.len(), Default::default);
        }
        if change.counters.changed() {
            self.rules = None;
        }
    }

    fn step(&mut self, group: &str, frame: &Frame, tuning: &Tuning) -> Vec<Findings> {
        vec![self.judge(group, frame, &tuning.detectors.baseline)]
    }

    fn evidence(&self, _: Detector, frame: &Frame, host: usize, _: &Tuning) -> Vec<Evidence> {
        let parts = self.hosts.get(host).map(|host| host.contributions(self.steps_left, &self.sets));
        Evidence::top(parts.into_iter().flatten().map(|(counter, reading, weight)| {
            (&*frame.counters[counter], reading.value.into(), reading.median.into(), weight)
        }))
    }

    fn readiness(&self, frame: &Frame, tuning: &Tuning) -> Vec<(Detector, Readiness)> {
        vec![(Detector::Baseline, self.progress(frame, &tuning.detectors.baseline))]
    }

    fn usual(&self, _: &Frame, host: usize, counter: usize, _: &Tuning) -> Option<Band> {
        self.hosts.get(host)?.series.get(counter)?.usual.map(Usual::band)
    }

    /// A host's most affected parts and counters of the last seven days, by CAM.
    fn rankings(&self, frame: &Frame, host: usize) -> Option<Rankings> {
        Some(self.rank(&frame.counters, host, Order::Cam, RANKED))
    }
}

impl Baseline {
    /// Scores the frame and then learns from it.
    fn judge(&mut self, group: &str, frame: &Frame, settings: &Settings) -> Findings {
        if let Some(mut calendar) = self.take_calendar(group, frame, settings) {
            self.renew_sets(frame, &calendar, settings);
            self.advance(group, frame, &mut calendar, settings);
            self.calendar = Some(calendar);
        }
        let finding = |(host, present): (&Host, &bool)| {
            present.then(|| host.finding(self.steps_left, &self.sets, settings)).flatten()
        };
        let hosts = self.hosts.iter().zip(&frame.present).map(finding).collect();
        Findings { detector: Detector::Baseline, hosts }
    }

    /// How far it is from its first band.
    fn progress(&self, frame: &Frame, settings: &Settings) -> Readiness {
        let fresh = || Calendar::new(frame.time, frame.step, settings);
        let Some(calendar) = self.calendar.clone().or_else(fresh) else {
            return Readiness::Idle("a step is longer than a day; set time.step to 1d or less".into());
        };
        let days = if self.pinned { 0 } else { LEAST_DAYS as i64 };
        let steps = |slots: i64| (slots * calendar.length() / frame.step).unsigned_abs();
        Readiness::after(steps(calendar.next - calendar.first), steps(days * calendar.per_day))
    }

    fn rank(&self, counters: &[Name], host: usize, order: Order, most: usize) -> Rankings {
        let (Some(calendar), Some(host)) = (&self.calendar, self.hosts.get(host)) else {
            return Rankings::default();
        };
        let hours = calendar.hours();
        let parts =
            host.parts.iter().zip(&self.sets).map(|(part, set)| part.tallies.ranked(&set.name, hours));
        let series =
            host.series.iter().zip(counters).map(|(series, name)| series.tallies.ranked(name, hours));
        Rankings { parts: order.top(parts, most), symptoms: order.top(series, most) }
    }

    /// How far outside its band a counter lies at the latest step.
    fn magnitude(&self, host: usize, counter: usize) -> Option<f64> {
        let series = self.hosts.get(host)?.series.get(counter)?;
        series.judged.into_iter().chain(series.settled(self.steps_left)).map(host::size).reduce(f64::max)
    }

    /// A series' bands for the coming week, without its names; `None` if it has no band yet.
    fn summary(&self, host: usize, counter: usize, settings: &Settings) -> Option<Summary> {
        let (calendar, series) = (self.calendar.as_ref()?, self.hosts.get(host)?.series.get(counter)?);
        let mut scratch = Vec::new();
        let band = |slot| {
            Usual::learned(
                &series.history,
                calendar,
                slot,
                series.trend.into(),
                settings.spread,
                &mut scratch,
            )
        };
        let mut week: Vec<Option<Usual>> =
            (calendar.next..calendar.next + calendar.per_week()).map(band).collect();
        week.rotate_right(calendar.in_week(calendar.next) as usize);
        Some(Summary {
            group: String::new(),
            host: String::new(),
            counter: String::new(),
            time_zone: settings.time_zone.clone(),
            peak: week.iter().flatten().next()?.peak,
            median: week.iter().map(|usual| usual.map(|usual| usual.median)).collect(),
            spread: week.iter().map(|usual| usual.map(|usual| usual.spread)).collect(),
        })
    }

    /// The calendar so far, or a new one and an empty past if the settings have moved the slots.
    fn take_calendar(&mut self, group: &str, frame: &Frame, settings: &Settings) -> Option<Calendar> {
        match self.calendar.take() {
            Some(calendar) if calendar.fits(frame.step, settings) => return Some(calendar),
            Some(_) => {
                tracing::warn!(
                    group,
                    "the baseline starts again: its period, weeks, slot or time_zone changed"
                );
                *self = Self::default();
                self.relayout(&Relayout::fresh(frame));
            }
            None => {}
        }
        Calendar::new(frame.time, frame.step, settings)
    }

    /// A part keeps its past for as long as its name lasts.
    fn renew_sets(&mut self, frame: &Frame, calendar: &Calendar, settings: &Settings) {
        if self.rules.as_ref() == Some(&settings.sets) {
            return;
        }
        self.rules = Some(settings.sets.clone());
        let sets = sets::resolve(&settings.sets, &frame.counters);
        if sets == self.sets {
            return;
        }
        let names = |sets: &[Set]| sets.iter().map(|set| set.name.clone()).collect::<Vec<_>>();
        let moves = Moves::between(&names(&self.sets), &names(&sets));
        for host in &mut self.hosts {
            moves.apply(&mut host.parts, Default::default);
            host.weigh(&Context { calendar, sets: &sets, settings });
        }
        self.sets = sets;
    }

    fn advance(&mut self, group: &str, frame: &Frame, calendar: &mut Calendar, settings: &Settings) {
        let place = calendar.place(frame.time, frame.step, &settings.time_zone);
        let pause = frame.time - std::mem::replace(&mut self.latest, frame.time);
        // Clocks were put back. Jobs ran in the first pass of this hour, so the second has no usual value.
        if place.slot < calendar.next {
            return;
        }
        if self.opened != Some(place.slot) {
            if self.opened == Some(calendar.next) {
                self.close(calendar, settings);
            }
            if pause > calendar.length() {
                self.hosts.iter_mut().for_each(Host::expire_verdict);
            }
            self.open(group, frame, place, calendar, settings);
        }
        for index in frame.reporting() {
            let series = self.hosts[index].series.iter_mut();
            series.zip(frame.row(index)).for_each(|(series, &value)| series.add(value));
        }
        self.steps_left = place.steps_left;
        if place.steps_left == 0 {
            self.close(calendar, settings);
        }
    }

    fn open(
        &mut self,
        group: &str,
        frame: &Frame,
        place: Place,
        calendar: &mut Calendar,
        settings: &Settings,
    ) {
        let Place { slot, middle, .. } = place;
        self.hosts.iter_mut().for_each(|host| host.skip_to(slot, calendar));
        calendar.next = slot;
        let today = calendar.day(slot);
        let before = self.opened.replace(slot).map_or(today, |opened| calendar.day(opened));
        let context = Context { calendar, sets: &self.sets, settings };
        let mut scratch = Vec::new();
        self.pinned = false;
        for (host, name) in self.hosts.iter_mut().zip(frame.hosts.iter()) {
            if today > before {
                (before.max(today - 7) + 1..=today).for_each(|day| host.begin_day(day));
                host.renew_trends(&context, &mut scratch);
            }
            let pinned = settings.pinned.as_ref().and_then(|pinned| pinned.host(group, name));
            self.pinned |= pinned.is_some();
            host.open(middle, &frame.counters, pinned, &context, &mut scratch);
        }
    }

    fn close(&mut self, calendar: &mut Calendar, settings: &Settings) {
        let context = Context { calendar, sets: &self.sets, settings };
        self.hosts.iter_mut().for_each(|host| host.close(&context));
        calendar.next += 1;
    }
}
