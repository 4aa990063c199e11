//! The counters of named processes, added up for each label.

use std::{
    collections::{BTreeMap, BTreeSet},
    io,
    path::Path,
};

use procfs::{
    FromRead,
    process::{Io, Stat, Status},
};

use super::{ReportedErrors, Sample};
use crate::config::agent::Agent;

/// A process that matched no glob is looked at again once in this many samples, in case of an `exec`.
const LOOK_AGAIN: u64 = 20;

/// The running totals of a process; those counted in clock ticks come first.
const TOTALS: [&str; 9] = [
    "process_user_seconds_total",
    "process_system_seconds_total",
    "process_page_faults_total",
    "process_major_page_faults_total",
    "process_read_bytes_total",
    "process_written_bytes_total",
    "process_disk_read_bytes_total",
    "process_disk_written_bytes_total",
    "process_io_calls_total",
];
const IN_TICKS: usize = 2;

const LEVELS: [&str; 9] = [
    "process_vm_size_bytes",
    "process_vm_rss_bytes",
    "process_vm_data_bytes",
    "process_vm_stack_bytes",
    "process_vm_exe_bytes",
    "process_vm_lib_bytes",
    "process_vm_locked_bytes",
    "process_vm_swap_bytes",
    "process_threads",
];

type Totals = [Option<u64>; TOTALS.len()];

/// A process id and a start time, since ids are used again.
type Identity = (u32, u64);

/// What is remembered between samples.
#[derive(Debug, Default)]
pub(super) struct Processes {
    samples: u64,
    /// Processes that matched no glob. Not reading them keeps a sample cheap on a crowded host.
    strangers: BTreeSet<u32>,
    families: BTreeMap<String, Family>,
}

/// The processes of one label.
#[derive(Debug, Default)]
struct Family {
    members: BTreeMap<Identity, Totals>,
    /// Grows by what each member adds, so that it does not fall when one ends.
    totals: Totals,
}

struct Reading {
    identity: Identity,
    totals: Totals,
    levels: [u64; LEVELS.len()],
}

impl Processes {
    pub(super) fn read(&mut self, settings: &Agent, sample: &mut Sample<'_>, errors: &mut ReportedErrors) {
        let Some(found) = errors.note("the list of processes", self.find(settings)) else { return };
        for (label, ids) in found {
            let read = |&id: &u32| Reading::of(id, &settings.proc.join(id.to_string()));
            let readings: Vec<Reading> = ids.iter().filter_map(read).collect();
            let problem = match readings.first() {
                None => Err("no process matches; check the glob in agent.processes"),
                Some(first) if first.totals.contains(&None) => {
                    Err("its I/O is hidden; run the agent as the same user, or with CAP_SYS_PTRACE")
                }
                Some(_) => Ok(()),
            };
            errors.note(&format!("all counters of the process {label:?}"), problem);
            let family = self.families.entry(label.clone()).or_default();
            family.update(&readings);
            family.write(&readings, &mut sample.labelled("process", label));
        }
    }

    /// The ids of each label's processes.
    fn find<'a>(&mut self, settings: &'a Agent) -> io::Result<BTreeMap<&'a String, Vec<u32>>> {
        let mut found: BTreeMap<_, _> = settings.processes.keys().map(|label| (label, Vec::new())).collect();
        let known = std::mem::take(&mut self.strangers);
        self.samples += 1;
        // The agent's own command line may hold the very text that a glob looks for.
        let own = std::fs::read_link(settings.proc.join("self")).unwrap_or_default();
        for entry in std::fs::read_dir(&settings.proc)?.flatten() {
            let name = entry.file_name();
            let Some(id) = name.to_str().and_then(|name| name.parse::<u32>().ok()) else { continue };
            let is_due = (u64::from(id) + self.samples).is_multiple_of(LOOK_AGAIN);
            let mut matched = false;
            if is_due || !known.contains(&id) {
                let (program, command) = (text(&entry.path(), "comm"), text(&entry.path(), "cmdline"));
                for (label, glob) in &settings.processes {
                    if glob.matches(&program) || (own != Path::new(&name) && glob.matches(&command)) {
                        found.entry(label).or_default().push(id);
                        matched = true;
                    }
                }
            }
            if !matched {
                self.strangers.insert(id);
            }
        }
        Ok(found)
    }
}

/// A small file of a process, with spaces between its words; empty if the process has ended.
fn text(process: &Path, file: &str) -> String {
    let bytes = std::fs::read(process.join(file)).unwrap_or_default();
    String::from_utf8_lossy(&bytes).trim_end_matches(['\0', '\n']).replace('\0', " ")
}

impl Reading {
    /// `None` if the process has ended.
    fn of(id: u32, process: &Path) -> Option<Self> {
        let stat = Stat::from_file(process.join("stat")).ok().filter(|stat| stat.state != 'Z')?;
        let status = Status::from_read(text(process, "status").as_bytes()).ok()?;
        let io = Io::from_file(process.join("io")).ok();
        let totals = [
            Some(stat.utime),
            Some(stat.stime),
            Some(stat.minflt.saturating_add(stat.majflt)),
            Some(stat.majflt),
            io.map(|io| io.rchar),
            io.map(|io| io.wchar),
            io.map(|io| io.read_bytes),
            io.map(|io| io.write_bytes),
            io.map(|io| io.syscr.saturating_add(io.syscw)),
        ];
        let bytes = |kib: Option<u64>| kib.unwrap_or(0).saturating_mul(1024);
        let levels = [
            bytes(status.vmsize),
            bytes(status.vmrss),
            bytes(status.vmdata),
            bytes(status.vmstk),
            bytes(status.vmexe),
            bytes(status.vmlib),
            bytes(status.vmlck),
            bytes(status.vmswap),
            status.threads,
        ];
        Some(Self { identity: (id, stat.starttime), totals, levels })
    }
}

impl Family {
    fn update(&mut self, readings: &[Reading]) {
        for reading in readings {
            // A newcomer starts from what it has now: its past did not happen within one sample.
            let before = self.members.get(&reading.identity).unwrap_or(&reading.totals);
            for ((total, now), before) in self.totals.iter_mut().zip(reading.totals).zip(before) {
                if let (Some(now), Some(before)) = (now, before) {
                    *total = Some(total.unwrap_or(0).saturating_add(now.saturating_sub(*before)));
                }
            }
        }
        self.members = readings.iter().map(|reading| (reading.identity, reading.totals)).collect();
    }

    fn write(&self, readings: &[Reading], sample: &mut Sample<'_>) {
        sample.gauge("processes", readings.len() as u64);
        for (index, (name, total)) in TOTALS.iter().zip(self.totals).enumerate() {
            match index < IN_TICKS {
                true => sample.seconds(name, total, procfs::ticks_per_second() as f64),
                false => sample.total(name, total),
            }
        }
        for (index, name) in LEVELS.iter().enumerate() {
            let sum = readings.iter().map(|reading| reading.levels[index]).reduce(u64::saturating_add);
            sample.gauge(name, sum);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_total_neither_falls_when_a_process_ends_nor_jumps_when_one_is_found() {
        let process = |identity, ticks| Reading { identity, totals: [Some(ticks); _], levels: [0; _] };
        let mut family = Family::default();
        let samples = [
            (vec![process((7, 1), 100), process((8, 1), 500)], 0),
            (vec![process((7, 1), 110), process((8, 1), 520)], 30),
            (vec![process((7, 1), 115)], 35),
            (vec![process((7, 2), 9000)], 35),
            (vec![process((7, 2), 9001)], 36),
        ];
        for (readings, expected) in samples {
            family.update(&readings);
            assert_eq!(family.totals[0], Some(expected));
        }
    }
}
