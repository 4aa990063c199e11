//! The series of a node_exporter on a machine with 32 cores, four disks and six interfaces.

/// How a series moves.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Course {
    /// It keeps this value.
    Fixed(f64),
    /// It follows the load around this level.
    Level(f64),
    /// It grows by about so much a second.
    Total(f64),
}

pub struct Series {
    pub name: String,
    pub labels: Vec<(&'static str, String)>,
    pub course: Course,
}

use Course::{Fixed, Level, Total};

const CORES: &str = "0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31";
const DISKS: &str = "sda sdb nvme0n1 nvme1n1";
const INTERFACES: &str = "lo eth0 eth1 docker0 veth1a2b3c veth4d5e6f";
const MOUNTS: &str = "/ /boot /data /run";
const COLLECTORS: &str = "arp bcache bonding btrfs conntrack cpu cpufreq diskstats dmi edac entropy filefd \
    filesystem hwmon infiniband ipvs loadavg mdadm meminfo netclass netdev netstat nfs nvme os pressure \
    schedstat sockstat softnet stat time timex uname vmstat xfs zfs";

/// Labels, each with its values.
type Labels = &'static [(&'static str, &'static str)];

/// A prefix, the names that follow it, their labels, and their course.
#[rustfmt::skip]
const FAMILIES: &[(&str, &str, Labels, Course)] = &[
    ("cpu_", "seconds_total", &[("cpu", CORES), ("mode", "idle user")], Total(0.4)),
    ("cpu_", "seconds_total", &[("cpu", CORES), ("mode", "system iowait softirq")], Total(0.03)),
    ("cpu_", "seconds_total", &[("cpu", CORES), ("mode", "irq nice steal")], Fixed(0.0)),
    ("cpu_", "guest_seconds_total", &[("cpu", CORES), ("mode", "nice user")], Fixed(0.0)),
    ("cpu_", "scaling_frequency_hertz", &[("cpu", CORES)], Level(2e9)),
    ("cpu_", "scaling_frequency_max_hertz scaling_frequency_min_hertz", &[("cpu", CORES)], Fixed(3e9)),
    ("schedstat_", "running_seconds_total waiting_seconds_total timeslices_total", &[("cpu", CORES)], Total(0.2)),
    ("softnet_", "processed_total", &[("cpu", CORES)], Total(900.0)),
    ("softnet_", "dropped_total times_squeezed_total", &[("cpu", CORES)], Fixed(0.0)),
    ("disk_", "read_bytes_total written_bytes_total", &[("device", DISKS)], Total(4e6)),
    ("disk_", "reads_completed_total writes_completed_total reads_merged_total writes_merged_total",
        &[("device", DISKS)], Total(150.0)),
    ("disk_", "read_time_seconds_total write_time_seconds_total io_time_seconds_total \
        io_time_weighted_seconds_total", &[("device", DISKS)], Total(0.1)),
    ("disk_", "io_now discards_completed_total flush_requests_total", &[("device", DISKS)], Fixed(0.0)),
    ("network_", "receive_bytes_total transmit_bytes_total", &[("device", INTERFACES)], Total(2e7)),
    ("network_", "receive_packets_total transmit_packets_total", &[("device", INTERFACES)], Total(2e4)),
    ("network_", "receive_errs_total transmit_errs_total receive_drop_total transmit_drop_total \
        receive_frame_total transmit_carrier_total receive_fifo_total transmit_colls_total mtu_bytes up",
        &[("device", INTERFACES)], Fixed(0.0)),
    ("filesystem_", "avail_bytes free_bytes", &[("fstype", "ext4"), ("mountpoint", MOUNTS)], Level(2e11)),
    ("filesystem_", "files_free", &[("fstype", "ext4"), ("mountpoint", MOUNTS)], Level(2e7)),
    ("filesystem_", "size_bytes", &[("fstype", "ext4"), ("mountpoint", MOUNTS)], Fixed(5e11)),
    ("filesystem_", "files", &[("fstype", "ext4"), ("mountpoint", MOUNTS)], Fixed(5e7)),
    ("filesystem_", "readonly device_error", &[("fstype", "ext4"), ("mountpoint", MOUNTS)], Fixed(0.0)),
    ("memory_", "MemAvailable_bytes MemFree_bytes Cached_bytes Buffers_bytes AnonPages_bytes Active_bytes \
        Inactive_bytes Dirty_bytes Mapped_bytes Slab_bytes SReclaimable_bytes SUnreclaim_bytes Shmem_bytes \
        PageTables_bytes KernelStack_bytes Committed_AS_bytes", &[], Level(9e9)),
    ("memory_", "MemTotal_bytes CommitLimit_bytes VmallocTotal_bytes", &[], Fixed(6.8e10)),
    ("memory_", "SwapTotal_bytes SwapFree_bytes SwapCached_bytes HardwareCorrupted_bytes HugePages_Total \
        HugePages_Free Bounce_bytes Mlocked_bytes", &[], Fixed(0.0)),
    ("netstat_", "Tcp_InSegs Tcp_OutSegs Tcp_ActiveOpens Tcp_PassiveOpens Tcp_RetransSegs Tcp_OutRsts \
        Udp_InDatagrams Udp_OutDatagrams IpExt_InOctets IpExt_OutOctets", &[], Total(300.0)),
    ("netstat_", "Tcp_InErrs TcpExt_ListenDrops TcpExt_ListenOverflows Udp_InErrors Udp_NoPorts", &[], Fixed(0.0)),
    ("vmstat_", "pgfault pgmajfault pgpgin pgpgout", &[], Total(2000.0)),
    ("vmstat_", "oom_kill pswpin pswpout", &[], Fixed(0.0)),
    ("pressure_", "cpu_waiting_seconds_total io_waiting_seconds_total memory_waiting_seconds_total", &[], Total(0.02)),
    ("", "context_switches_total intr_total forks_total", &[], Total(5e4)),
    ("", "load1 load5 load15 procs_running", &[], Level(12.0)),
    ("", "filefd_allocated nf_conntrack_entries netstat_Tcp_CurrEstab sockstat_TCP_tw sockstat_TCP_inuse \
        sockstat_sockets_used", &[], Level(4000.0)),
    ("", "filefd_maximum nf_conntrack_entries_limit boot_time_seconds", &[], Fixed(1.7e9)),
    ("scrape_collector_", "duration_seconds", &[("collector", COLLECTORS)], Level(0.001)),
    ("scrape_collector_", "success", &[("collector", COLLECTORS)], Fixed(1.0)),
];

pub fn series() -> Vec<Series> {
    let mut all = Vec::new();
    for &(prefix, names, labels, course) in FAMILIES {
        let mut sets = vec![Vec::new()];
        for &(key, values) in labels {
            let longer = |set: Vec<_>| {
                values.split_whitespace().map(move |value| [&set[..], &[(key, value.to_owned())]].concat())
            };
            sets = sets.into_iter().flat_map(longer).collect();
        }
        for name in names.split_whitespace().map(|name| format!("node_{prefix}{name}")) {
            all.extend(sets.iter().map(|set| Series { name: name.clone(), labels: set.clone(), course }));
        }
    }
    all
}
