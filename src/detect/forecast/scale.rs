//! The forecast at one time scale: its lessons, its model, and what that says of each host.

use serde::{Deserialize, Serialize};

use super::{
    calibration::Calibration,
    classifier::{Classifier, Symptom},
    constants::{LEAST_CHANCE, LEAST_NORMAL, PATIENCE_HORIZONS, WITNESS_WAIT},
    history::{History, Row},
    lessons::{Lessons, Source},
    precedent::Likeness,
    train::{Form, Training},
};
use crate::{
    config::{Tuning, alerts::Rule, detectors::forecast::Forecast as Settings},
    model::{Evidence, Finding, Frame, Millis, Readiness, Relayout},
};

const TOO_ABRUPT: &str =
    "the incidents so far came too abruptly to be foreseen; give gradual ones a cause of their own";

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Scale {
    pub lessons: Lessons,
    model: Option<Model>,
    /// Whether a label has come since the last training, and whether an incident was seen.
    has_news: bool,
    #[serde(default)]
    has_witnessed: bool,
    /// The steps of normal running that the first training still lacks.
    lacking: u64,
    /// For each host at the latest step, the cause that is nearest.
    verdicts: Vec<Option<Verdict>>,
    suspicions: Vec<Suspicion>,
    /// The causes that it is for; `None` for all.
    #[serde(default)]
    causes: Option<Vec<String>>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Model {
    form: Form,
    classifiers: Vec<Classifier>,
    likeness: Likeness,
    /// The steps since it was trained.
    age: usize,
    /// How full the window was then.
    samples: usize,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Verdict {
    classifier: usize,
    warns: bool,
}

/// Keeps what looks like an incident out of normal running. People do not label every incident, and
/// otherwise each one that was foreseen would make the next harder to see.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
struct Suspicion {
    /// The steps for which the host is still not sampled.
    left: usize,
    /// The steps for which it has looked like an incident, with no break of half a horizon.
    steps: usize,
}

impl Suspicion {
    fn update(&mut self, is_convincing: bool, settings: &Settings, stride: usize) {
        let (reach, horizon) = (settings.reach() * stride, settings.horizon.get() * stride);
        self.left = if is_convincing { reach + horizon / 2 } else { self.left.saturating_sub(1) };
        self.steps = if self.left < reach { 0 } else { self.steps + 1 };
    }

    /// What goes on and on with no label is the way things are now.
    fn holds(self, settings: &Settings, stride: usize) -> bool {
        self.left > 0 && self.steps <= PATIENCE_HORIZONS * settings.horizon.get() * stride
    }
}

/// The working behind a host's verdict.
pub(super) struct Reading<'a> {
    pub classifier: &'a Classifier,
    row: Row,
    pub margins: Vec<f32>,
    pub peak: f32,
}

impl Scale {
    /// One of which each step stands for `stride` of the group's.
    pub(super) fn new(stride: usize, hosts: usize) -> Self {
        Self {
            lessons: Lessons::new(stride),
            verdicts: vec![None; hosts],
            suspicions: vec![Suspicion::default(); hosts],
            ..Self::default()
        }
    }

    pub(super) fn relayout(&mut self, change: &Relayout) {
        change.hosts.apply(&mut self.verdicts, || None);
        change.hosts.apply(&mut self.suspicions, Suspicion::default);
        if change.counters.changed() {
            self.lessons.relayout(&change.counters);
            if let Some(model) = &mut self.model {
                model.classifiers.iter_mut().for_each(|classifier| classifier.relayout(&change.counters));
                model.likeness.relayout(&change.counters);
            }
        }
    }

    /// Notes that the lessons have changed.
    pub(super) fn heard(&mut self, source: Source) {
        *if source == Source::Witness { &mut self.has_witnessed } else { &mut self.has_news } = true;
    }

    /// Drops what a verdict taught of this incident, and the model that was trained on it.
    pub(super) fn unlearn(&mut self, incident: &crate::Incident) {
        if self.lessons.unlearn(incident) {
            self.model = None;
            self.verdicts.fill(None);
        }
    }

    /// Keeps it to `causes`, and says whether it has anything to learn from.
    pub(super) fn assign(&mut self, causes: Option<Vec<String>>) -> bool {
        if self.causes != causes {
            (self.causes, self.model) = (causes, None);
            self.verdicts.fill(None);
        }
        !self.lessons.episodes.is_empty() && self.causes.as_ref().is_none_or(|causes| !causes.is_empty())
    }

    /// The causes whose incidents were long under way when their lead-ups at this scale began.
    pub(super) fn slow_causes(&self) -> Vec<String> {
        let classifiers = self.model.iter().flat_map(|model| &model.classifiers);
        classifiers.filter(|classifier| classifier.is_slow).map(|slow| slow.cause.clone()).collect()
    }

    /// Adds to normal running. `is_open` says whether a host is in an incident now.
    pub(super) fn sample(
        &mut self,
        history: &History,
        frame: &Frame,
        settings: &Settings,
        is_open: impl Fn(usize) -> bool,
    ) {
        let stride = self.lessons.stride();
        // The history keeps about half as many of a slower scale's steps in a row.
        let kept = if stride == 1 { settings.history.get() - 2 } else { settings.history.get() / 2 };
        let is_calm = |host: usize| !is_open(host) && !self.suspicions[host].holds(settings, stride);
        self.lessons.sample(history, frame, (settings.reach().min(kept), settings.window.get()), is_calm);
    }

    pub(super) fn train_if_due(&mut self, frame: &Frame, settings: &Settings) {
        let (form, samples, stride) = (Form::of(settings), self.lessons.samples(), self.lessons.stride());
        if let Some(model) = &mut self.model {
            model.age += 1;
            let is_stale = model.age >= settings.retrain.get() * stride || 2 * samples >= 3 * model.samples;
            let has_news = self.has_news || (self.has_witnessed && model.age >= WITNESS_WAIT);
            if !is_stale && !has_news && model.form == form {
                return;
            }
        }
        let (normal, recovering) = self.lessons.unlabelled((form.horizon * stride) as Millis * frame.step);
        self.lacking = LEAST_NORMAL.saturating_sub(normal.len()).div_ceil(frame.hosts.len().max(1)) as u64;
        if self.lacking == 0 {
            let training = Training { form, episodes: &self.lessons.episodes, normal, recovering };
            let classifiers = training.classifiers(frame.counters.len(), self.causes.as_deref());
            let likeness = Likeness::new(training.episodes, &classifiers, frame.counters.len());
            self.model = Some(Model { form, classifiers, likeness, age: 0, samples });
            (self.has_news, self.has_witnessed) = (false, false);
        }
    }

    /// Raises each host's finding to what this scale says of it.
    pub(super) fn judge(
        &mut self,
        history: &History,
        frame: &Frame,
        tuning: &Tuning,
        findings: &mut [Option<Finding>],
    ) {
        let (rule, stride) = (tuning.alerts.rule, self.lessons.stride());
        self.verdicts.fill(None);
        let Some((model, latest)) = self.model.as_ref().zip(history.kept().next_back()) else { return };
        let base = history.trend_base(latest, stride);
        let (mut margins, mut measures) = (vec![0.0; model.form.horizon + 1], Vec::new());
        for host in frame.reporting() {
            measures.clear();
            measures.extend(history.measures(host, latest));
            let (mut highest, mut score, mut nearest) = (f32::MIN, f32::MIN, None);
            let mut is_convincing = false;
            for (index, classifier) in model.classifiers.iter().enumerate() {
                let rising =
                    |counter: usize| history.raw(host, latest, counter) > history.raw(host, base, counter);
                let Some(peak) = classifier.margins(&measures, rising, &mut margins) else { continue };
                let excess = peak - threshold(classifier, rule);
                (highest, score) = (highest.max(peak), score.max(excess));
                let Calibration { foresees, conviction, .. } = classifier.calibration;
                is_convincing |= foresees && peak >= conviction && !classifier.is_witnessed;
                let is_credible = || {
                    !history.is_relative(host) || self.is_credible(classifier, history, host) == Some(true)
                };
                let rank = (excess >= 0.0 && (rule == Rule::Published || (foresees && is_credible())), peak);
                if nearest.is_none_or(|(best, _)| rank > best) {
                    nearest = Some((rank, index));
                }
            }
            self.suspicions[host].update(is_convincing, &tuning.detectors.forecast, stride);
            self.verdicts[host] = nearest.map(|((warns, _), classifier)| Verdict { classifier, warns });
            if nearest.is_some() && findings[host].is_none_or(|finer| finer.score < score.into()) {
                findings[host] =
                    Some(Finding { score: score.into(), p_value: None, flagged: highest >= 0.0 });
            }
        }
    }

    /// Whether a margin past the threshold is likely enough, is unusual for the host, and has a precedent that
    /// was itself near the threshold. One that is most like the calm start of a lead-up has other reasons.
    fn is_credible(&self, classifier: &Classifier, history: &History, host: usize) -> Option<bool> {
        let reading = self.reading_by(classifier, history, host)?;
        if reading.probability() < LEAST_CHANCE || !reading.is_unusual(history, host) {
            return Some(false);
        }
        let likeness = &self.model.as_ref()?.likeness;
        let precedent = likeness.precedent(&reading.row.values, &self.lessons.episodes, &classifier.cause)?;
        Some(*precedent.leads.first()? <= classifier.calibration.notice)
    }

    /// That of a scale which has been taught.
    pub(super) fn readiness(&self) -> Readiness {
        match &self.model {
            None => Readiness::WarmingUp { steps_left: self.lacking.max(1) },
            Some(model) if model.classifiers.iter().all(|classifier| classifier.symptoms.is_empty()) => {
                Readiness::Idle("no counter stands out in the incidents so far; label more of them".into())
            }
            Some(model) if !model.classifiers.iter().any(|classifier| classifier.calibration.foresees) => {
                Readiness::Idle(TOO_ABRUPT.into())
            }
            Some(_) => Readiness::Ready,
        }
    }

    pub(super) fn warns(&self, host: usize) -> bool {
        self.verdicts[host].is_some_and(|verdict| verdict.warns)
    }

    /// The working of the classifier that gave the host's verdict.
    pub(super) fn reading(&self, history: &History, host: usize) -> Option<Reading<'_>> {
        self.reading_by(&self.model.as_ref()?.classifiers[self.verdicts[host]?.classifier], history, host)
    }

    fn reading_by<'a>(
        &self,
        classifier: &'a Classifier,
        history: &History,
        host: usize,
    ) -> Option<Reading<'a>> {
        let row = history.row(host, history.kept().next_back()?, self.lessons.stride());
        let mut margins = vec![0.0; self.model.as_ref()?.form.horizon + 1];
        let peak = classifier.margins(&row.values, |counter| row.rising[counter], &mut margins)?;
        Some(Reading { classifier, row, margins, peak })
    }

    /// The foreseeable cause with the closest precedent, and the steps of this scale that it took to strike
    /// then, fewest first.
    pub(super) fn diagnosis(&self, history: &History, host: usize) -> Option<(Reading<'_>, Vec<usize>)> {
        let (model, episodes) = (self.model.as_ref()?, &self.lessons.episodes);
        let readings = model.classifiers.iter().filter_map(|one| self.reading_by(one, history, host));
        let candidates =
            readings.filter(|reading| reading.classifier.calibration.foresees).filter_map(|reading| {
                Some((
                    model.likeness.precedent(&reading.row.values, episodes, &reading.classifier.cause)?,
                    reading,
                ))
            });
        let (precedent, reading) = candidates.min_by(|a, b| a.0.distance.total_cmp(&b.0.distance))?;
        Some((reading, precedent.leads))
    }
}

/// The peak margin from which a classifier warns.
fn threshold(classifier: &Classifier, rule: Rule) -> f32 {
    match rule {
        Rule::Published => 0.0,
        Rule::Calibrated => classifier.calibration.threshold,
    }
}

impl Reading<'_> {
    pub(super) fn score(&self, rule: Rule) -> f64 {
        (self.peak - threshold(self.classifier, rule)).into()
    }

    pub(super) fn probability(&self) -> f64 {
        self.classifier.calibration.probability(self.peak)
    }

    /// Each symptom's summand of the peak margin.
    fn summands(&self) -> impl Iterator<Item = (&Symptom, f32)> {
        let step = self.margins.iter().position(|&margin| margin == self.peak).unwrap_or(0);
        self.classifier.symptoms.iter().filter_map(move |symptom| {
            let (value, rising) = (self.row.values[symptom.counter], self.row.rising[symptom.counter]);
            Some((symptom, symptom.ahead(value, rising, self.margins.len())?[step]))
        })
    }

    /// Whether most of the case for an incident rests on values that are unusual for the host itself. A busy
    /// host's daily peak may look like an idle one's trouble.
    fn is_unusual(&self, history: &History, host: usize) -> bool {
        let signed = |(symptom, part): (&Symptom, f32)| {
            if history.is_usual(host, symptom.counter) { -part } else { part }
        };
        self.summands().filter(|(_, part)| *part > 0.0).map(signed).sum::<f32>() > 0.0
    }

    pub(super) fn evidence(&self, history: &History, frame: &Frame, host: usize) -> Vec<Evidence> {
        Evidence::top(self.summands().filter_map(|(&Symptom { counter, usual, .. }, part)| {
            let usual = history.yardstick(host, counter).value(usual);
            Some((&*frame.counters[counter], *frame.row(host).get(counter)?, usual.into(), part.into()))
        }))
    }
}
