//! Incidents that a host's own counters report: a process killed for want of memory, or a restart.

use super::{
    constants::{LAST_STEPS, MOST_A_STEP},
    history::History,
};
use crate::model::{Frame, Incident, Role};

fn cause(counter: &str) -> Option<&'static str> {
    let name = counter.split('{').next()?.to_ascii_lowercase();
    name.split(|sign: char| !sign.is_ascii_alphabetic()).find_map(|word| match word {
        "oom" | "oomkill" | "oomkills" | "oomkilled" => Some("out_of_memory"),
        "restart" | "restarts" => Some("restart"),
        _ => None,
    })
}

/// Those of the frame, which the history already holds.
pub(super) fn reported(frame: &Frame, history: &History) -> Vec<Incident> {
    let errors = frame.meanings.iter().enumerate().filter(|(_, meaning)| meaning.role == Role::Errors);
    let mut counters: Vec<_> = errors.filter_map(|(at, _)| Some((cause(&frame.counters[at])?, at))).collect();
    // An OOM kill comes with a restart, and says more.
    counters.sort_unstable();
    let Some(before) = history.kept().nth_back(1).filter(|_| !counters.is_empty()) else { return Vec::new() };
    let incident = |host: usize| {
        let has_risen = |&&(_, counter): &&(&str, usize)| {
            let earlier =
                if frame.meanings[counter].is_rate { 0.0 } else { history.raw(host, before, counter) };
            frame.row(host)[counter] as f32 > earlier
        };
        let (cause, _) = counters.iter().find(has_risen)?;
        Some(Incident::new(&*frame.hosts[host], frame.time - LAST_STEPS * frame.step, frame.time, *cause))
    };
    let incidents: Vec<_> = frame.reporting().filter_map(incident).take(MOST_A_STEP + 1).collect();
    if incidents.len() > MOST_A_STEP { Vec::new() } else { incidents }
}
