//! The forecast as the engine sees it.

use serde::Deserialize;

use super::{Forecast, history::History, lessons::Source, rules::Rules, scale::Scale};
use crate::{
    Result,
    config::Tuning,
    detect::{Detect, Warning},
    model::{Detector, Evidence, Findings, Frame, Incident, Readiness, Relayout},
    state::{Saved, Section},
};

impl Saved for Forecast {
    const VERSION: u16 = 4;

    /// Version 2 had one scale, whose fields were its own, and its lessons were in the counters' own units.
    /// The history reads its earlier form itself.
    fn migrate(old: &Section) -> Result<Self> {
        #[derive(Deserialize)]
        struct Rest {
            history: History,
            rules: Rules,
        }
        if old.version() == 3 {
            return old.decode();
        }
        let (Rest { history, rules }, scale) = (old.decode()?, old.decode::<Scale>()?);
        let scales = if scale.lessons.episodes.is_empty() { Vec::new() } else { vec![scale] };
        Ok(Self { history, rules, scales, ..Self::default() })
    }
}

impl Detect for Forecast {
    fn relayout(&mut self, change: &Relayout) {
        self.relayout(change);
    }

    fn step(&mut self, _group: &str, frame: &Frame, tuning: &Tuning) -> Vec<Findings> {
        vec![self.step(frame, tuning)]
    }

    fn evidence(&self, _: Detector, frame: &Frame, host: usize, tuning: &Tuning) -> Vec<Evidence> {
        self.evidence(frame, host, tuning)
    }

    fn readiness(&self, _: &Frame, _: &Tuning) -> Vec<(Detector, Readiness)> {
        vec![(Detector::Forecast, self.readiness())]
    }

    fn teach(&mut self, incident: &Incident, frame: &Frame, tuning: &Tuning) -> bool {
        self.teach(incident, frame, tuning)
    }

    fn confirm(&mut self, incident: &Incident, frame: &Frame, tuning: &Tuning) {
        self.learn(incident, Source::Verdict, frame, tuning);
    }

    fn unteach(&mut self, incident: &Incident) {
        self.scales.iter_mut().for_each(|scale| scale.unlearn(incident));
    }

    fn warns(&self, host: usize) -> bool {
        self.warns(host)
    }

    fn warning(&self, frame: &Frame, host: usize, tuning: &Tuning) -> Option<Warning> {
        self.warning(frame, host, tuning)
    }

    fn overhear(&mut self, incident: &Incident, frame: &Frame, tuning: &Tuning) {
        self.overhear(incident, frame, tuning);
    }

    fn remember(&mut self, frame: &Frame, host: usize) {
        self.remember(frame, host);
    }

    fn resembles(&self, frame: &Frame, host: usize, counter: &str) -> Option<String> {
        self.resembles(host, counter, frame)
    }
}
