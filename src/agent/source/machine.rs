//! The machine's own counters, from the `proc` file system.

use std::path::Path;

use procfs::{
    DiskStat, DiskStats, FromRead, FromReadSI, KernelStats, LoadAverage, Meminfo, ProcResult, VmStat,
    net::InterfaceDeviceStatus,
};

use super::{ReportedErrors, Sample};
use crate::config::{Pattern, agent::Agent};

/// `diskstats` counts in these, whatever the disk's own sector size.
const SECTOR_BYTES: u64 = 512;

/// Reads every part that can be read; one that cannot does not hold back the others.
pub(super) fn read(settings: &Agent, sample: &mut Sample<'_>, errors: &mut ReportedErrors) {
    let (proc, devices) = (settings.proc.as_path(), settings.devices.as_slice());
    errors.note("the CPU counters", cpu(proc, sample));
    errors.note("the memory counters", memory(proc, sample));
    errors.note("the paging counters", paging(proc, sample));
    errors.note("the disk counters", disks(proc, devices, sample));
    errors.note("the network counters", network(proc, devices, sample));
    pressure(proc, sample);
}

fn cpu(proc: &Path, sample: &mut Sample<'_>) -> ProcResult<()> {
    let stats = KernelStats::from_file(proc.join("stat"), procfs::current_system_info())?;
    let time = &stats.total;
    let modes = [
        ("user", Some(time.user_ms())),
        ("nice", Some(time.nice_ms())),
        ("system", Some(time.system_ms())),
        ("idle", Some(time.idle_ms())),
        ("iowait", time.iowait_ms()),
        ("irq", time.irq_ms()),
        ("softirq", time.softirq_ms()),
        ("steal", time.steal_ms()),
    ];
    for (mode, millis) in modes {
        sample.labelled("mode", mode).seconds("cpu_seconds_total", millis, 1e3);
    }
    sample.total("context_switches_total", stats.ctxt);
    sample.total("forks_total", stats.processes);
    sample.gauge("tasks_running", stats.procs_running.map(u64::from));
    sample.gauge("tasks_blocked", stats.procs_blocked.map(u64::from));
    let load = LoadAverage::from_file(proc.join("loadavg"))?;
    sample.gauge("tasks", u64::from(load.max));
    sample.level("load1", (f64::from(load.one) * 100.0).round() / 100.0);
    Ok(())
}

fn memory(proc: &Path, sample: &mut Sample<'_>) -> ProcResult<()> {
    let memory = Meminfo::from_file(proc.join("meminfo"))?;
    sample.gauge("memory_available_bytes", memory.mem_available);
    sample.gauge("memory_free_bytes", memory.mem_free);
    sample.gauge("memory_anonymous_bytes", memory.anon_pages);
    sample.gauge("memory_cached_bytes", memory.cached);
    sample.gauge("memory_buffers_bytes", memory.buffers);
    sample.gauge("memory_dirty_bytes", memory.dirty);
    sample.gauge("memory_writeback_bytes", memory.writeback);
    sample.gauge("memory_slab_bytes", memory.slab);
    sample.gauge("memory_committed_bytes", memory.committed_as);
    sample.gauge("swap_used_bytes", memory.swap_total.saturating_sub(memory.swap_free));
    Ok(())
}

fn paging(proc: &Path, sample: &mut Sample<'_>) -> ProcResult<()> {
    let VmStat(events) = VmStat::from_file(proc.join("vmstat"))?;
    let counters = [
        ("page_faults_total", "pgfault", 1),
        ("major_page_faults_total", "pgmajfault", 1),
        ("paged_in_bytes_total", "pgpgin", 1024),
        ("paged_out_bytes_total", "pgpgout", 1024),
        ("swapped_in_pages_total", "pswpin", 1),
        ("swapped_out_pages_total", "pswpout", 1),
        ("reclaim_scanned_pages_total", "pgscan_direct", 1),
        ("oom_kills_total", "oom_kill", 1),
    ];
    for (name, event, unit) in counters {
        sample.total(name, events.get(event).map(|count| count.unsigned_abs().saturating_mul(unit)));
    }
    Ok(())
}

/// Many kernels are built or booted without pressure files, so their absence is no trouble.
fn pressure(proc: &Path, sample: &mut Sample<'_>) {
    for resource in ["cpu", "memory", "io"] {
        let text = std::fs::read_to_string(proc.join("pressure").join(resource)).unwrap_or_default();
        for line in text.lines() {
            let name = match line.starts_with("some") {
                true => "pressure_waiting_seconds_total",
                false => "pressure_stalled_seconds_total",
            };
            let micros = procfs::parse_pressure_record(line).ok().map(|record| record.total);
            sample.labelled("resource", resource).seconds(name, micros, 1e6);
        }
    }
}

fn disks(proc: &Path, devices: &[Pattern], sample: &mut Sample<'_>) -> ProcResult<()> {
    let DiskStats(all) = DiskStats::from_file(proc.join("diskstats"))?;
    let is_whole = |disk: &&DiskStat| !all.iter().any(|other| is_partition(&disk.name, &other.name));
    for disk in all.iter().filter(|disk| is_wanted(devices, &disk.name)).filter(is_whole) {
        let mut sample = sample.labelled("device", &disk.name);
        sample.total("disk_reads_total", disk.reads);
        sample.total("disk_writes_total", disk.writes);
        sample.total("disk_read_bytes_total", disk.sectors_read.saturating_mul(SECTOR_BYTES));
        sample.total("disk_written_bytes_total", disk.sectors_written.saturating_mul(SECTOR_BYTES));
        sample.seconds("disk_read_seconds_total", disk.time_reading, 1e3);
        sample.seconds("disk_write_seconds_total", disk.time_writing, 1e3);
        sample.seconds("disk_busy_seconds_total", disk.time_in_progress, 1e3);
        sample.gauge("disk_requests_in_progress", disk.in_progress);
    }
    Ok(())
}

fn network(proc: &Path, devices: &[Pattern], sample: &mut Sample<'_>) -> ProcResult<()> {
    let InterfaceDeviceStatus(all) = InterfaceDeviceStatus::from_file(proc.join("net/dev"))?;
    let mut wanted: Vec<_> = all.values().filter(|link| is_wanted(devices, &link.name)).collect();
    wanted.sort_by_key(|link| &link.name);
    for link in wanted {
        let mut sample = sample.labelled("device", &link.name);
        sample.total("network_received_bytes_total", link.recv_bytes);
        sample.total("network_sent_bytes_total", link.sent_bytes);
        sample.total("network_received_packets_total", link.recv_packets);
        sample.total("network_sent_packets_total", link.sent_packets);
        sample.total("network_errors_total", link.recv_errs.saturating_add(link.sent_errs));
        sample.total("network_dropped_packets_total", link.recv_drop.saturating_add(link.sent_drop));
    }
    Ok(())
}

fn is_wanted(devices: &[Pattern], name: &str) -> bool {
    devices.iter().any(|glob| glob.matches(name))
}

/// The kernel numbers a disk's partitions after its name, with a `p` between two numbers.
fn is_partition(name: &str, disk: &str) -> bool {
    let between = if disk.ends_with(|c: char| c.is_ascii_digit()) { "p" } else { "" };
    let number = name.strip_prefix(disk).and_then(|rest| rest.strip_prefix(between));
    number.is_some_and(|number| number.parse::<u32>().is_ok())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_partition_is_told_from_a_disk_with_a_longer_name() {
        for (name, disk) in [("sda1", "sda"), ("nvme0n1p2", "nvme0n1"), ("md1p1", "md1")] {
            assert!(is_partition(name, disk), "{name}");
        }
        for (name, disk) in [("sda", "sda"), ("sdaa", "sda"), ("nvme0n10", "nvme0n1"), ("md12", "md1")] {
            assert!(!is_partition(name, disk), "{name}");
        }
    }
}
