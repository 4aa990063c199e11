//! Each text format and OTLP, on messages made from their specifications.

use proptest::{prelude::*, test_runner::RngSeed};

use super::{Bench, T, assert_says, fixture, gzip, lines, read};
use crate::{
    decode::{Format, native},
    model::{Batch, DropReason, Kind, Number},
};

pub(super) const COLLECTD: &str = r#"[{"values":[1.5,null],"dstypes":["derive","derive"],"dsnames":["rx","tx"],
    "time":1700000000.250,"interval":10.000,"host":"a","plugin":"interface","plugin_instance":"eth0","type":"if_octets","type_instance":""}]"#;

/// A message in each text format, and what it holds.
pub(super) const TEXTS: &[(Format, &str, &[&str])] = &[
    (
        Format::Influx,
        "# note\ncpu,host=a,core=0 idle=99.5,n=18446744073709551615u,ok=t,s=\"x\ny\" 1700000000000000000\r\nmem,host=b v=-2i 1700000000\n",
        &[
            r#"a cpu_idle{core="0"} Unknown 99.5"#,
            r#"a cpu_n{core="0"} Unknown 18446744073709551615"#,
            r#"a cpu_ok{core="0"} Gauge 1"#,
            "b mem_v Unknown -2",
        ],
    ),
    (
        Format::TelegrafJson,
        r#"{"metrics":[{"fields":{"n":18446744073709551615,"up":true,"s":"7"},"name":"m","tags":{"host":"a"},"timestamp":1700000000},{"fields":{},"name":"m"}]}"#,
        &["a m_n Unknown 18446744073709551615", "a m_up Gauge 1"],
    ),
    (
        Format::PrometheusAdapter,
        r#"{"labels":{"__name__":"wait_sum","instance":"a:9100","job":"web"},"name":"wait_sum","timestamp":"2023-11-14T22:13:20Z","value":"4.5"}"#,
        &["web/a wait_sum Total 4.5"],
    ),
    (
        Format::PrometheusText,
        "# TYPE rx counter\nrx_total{host=\"a\", p = \"C:\\\\ \\\"x\\\"}\",} 7 1700000000.0 # {id=\"1\"} 1\n# TYPE w histogram\nw_bucket{host=\"a\",le=\"+Inf\"} 2 1700000000000\n\
         w_count{host=\"a\"} 2 1700000000000\n{\"a.b\",host=\"a\"} 1e3 1700000000000\n# EOF\n",
        &[r#"a rx_total{p="C:\\ \"x\"}"} Total 7"#, "a w_count Total 2", "a a.b Unknown 1000"],
    ),
    (Format::Collectd, COLLECTD, &[r#"a interface_if_octets_rx{plugin_instance="eth0"} Gauge 1.5 +250"#]),
    (
        Format::Graphite,
        "a.load.short 0.5 1700000000.5\r\nservers.b.cpu nan 1700000000\nservers.b.cpu 3 1700000000\ndisk.used;host=c;dev=sda 9 1700000000\n",
        &["a load.short Unknown 0.5 +500", "b cpu Unknown 3", r#"c disk.used{dev="sda"} Unknown 9"#],
    ),
    (
        Format::Metricbeat,
        r#"{"@timestamp":"2023-11-14T22:13:20.000Z","@metadata":{"version":"8.1.0"},"event":{"module":"system","duration":9},"metricset":{"name":"network","period":10000},
            "host":{"name":"a","containerized":false,"network":{"ingress":{"bytes":4}}},"system":{"network":{"name":"eth0","in":{"bytes":70,"errors":null}}}}"#,
        &[
            r#"a host.network.ingress.bytes{name="eth0"} Delta 4"#,
            r#"a system.network.in.bytes{name="eth0"} Total 70"#,
        ],
    ),
    (
        Format::Vector,
        r#"{"name":"wait","namespace":"app","tags":{"host":"a"},"timestamp":"2023-11-14T22:13:20Z","kind":"absolute",
            "aggregated_summary":{"quantiles":[{"quantile":0.5,"value":2.0}],"count":3,"sum":7.0}}"#,
        &["a app_wait_count Total 3", "a app_wait_sum Total 7", r#"a app_wait{quantile="0.5"} Gauge 2"#],
    ),
    (
        Format::Json,
        "\u{feff}[{\"Host\":\"a\",\"group\":\"g\",\"Time\":\"2023-11-14 22:13:20\",\"note\":\"x\",\"mem\":{\"free\":\"5\"},\"metrics\":{\"cpu\":1}},\
         {\"metric\":\"rx\",\"value\":2,\"ts\":1700000000,\"dev\":\"eth0\",\"tags\":{\"host\":\"b\",\"vlan\":7}}]",
        &["g/a mem.free Unknown 5", "g/a cpu Unknown 1", r#"b rx{dev="eth0",vlan="7"} Unknown 2"#],
    ),
];

#[test]
fn a_line_like_an_earlier_one_gives_what_it_would_to_a_new_decoder() {
    let lines = [
        "cpu,host=a user=1.5,a_long_name_of_a_field=2i 1700000000",
        "cpu,host=b user=-0.25,a_long_name_of_a_field=-7i 1700000000",
        "cpu,host=b,core=1 user=1,a_long_name_of_a_field=2i 1700000000",
        "cpu,host=b user=1,a_long_name_of_a_fielD=2i 1700000000",
        "cpu,host=b user=1,a_long_name_of_a_field=2i,more=3 1700000000",
        "cpu,host=b user=1 1700000000",
        "cpu,host=b user=true,a_long_name_of_a_field=2i 1700000000",
        "cpu,host=b user=1e3,a_long_name_of_a_field=\"2\" 1700000000",
        "cpu,host=b user=1,a_long_name_of_a_field=2x 1700000000",
        "cpu,host=b user=1,a_long_name_of_a_field=2i, 1700000000",
        "cpu,host=b user=1,a_long_name_of_a_field=2i soon",
        "cpu,host=b user=1,a_long_name_of_a_field=2i",
        "cpu,rack=1 user=1,a_long_name_of_a_field=2i 1700000000",
        "cpu user=1,a_long_name_of_a_field=2i 1700000000",
        "mem,host=b user=1,a_long_name_of_a_field=2i 1700000000",
        "cpu,host=b u\\ ser=1 1700000000\ncpu,host=b user=1,a_long_name_of_a_field=2i 1700000000",
        "cpu,host=b u ser=1 1700000000",
    ];
    for settings in ["", "input.exclude = ['*{core=*']"] {
        let config = crate::Config::from_toml(settings).unwrap();
        let new = || crate::decode::Decoder::new(&config, "").unwrap();
        let read = |decoder: &mut crate::decode::Decoder, line: &str| {
            let (mut batch, mut drops) = (crate::Batch::default(), crate::model::Drops::default());
            let outcome = decoder.decode(crate::decode::Message::of(line.as_bytes()), &mut batch, &mut drops);
            let records = batch.records().map(|one| (one.host, one.time, one.points().collect::<Vec<_>>()));
            let is_known = batch.records().any(|record| record.shape.is_some());
            (format!("{outcome:?} {drops:?} {:?}", records.collect::<Vec<_>>()), is_known)
        };
        let mut used = new();
        for line in lines.iter().chain(&lines) {
            assert_eq!(read(&mut used, line).0, read(&mut new(), line).0, "{line}");
        }
        assert!(read(&mut used, lines[1]).1);
    }
}

#[test]
fn each_text_format_is_detected_and_read_alike_when_it_is_set() {
    for &(format, message, expected) in TEXTS {
        let mut bench = Bench::new("");
        assert_eq!(bench.read(message), expected);
        assert_eq!(bench.decoder.format(), Some(format));
        assert_eq!(Bench::new(&format!("format = {}", serde_json::json!(format))).read(message), expected);
        assert_eq!(read(gzip(message.as_bytes())), expected);
    }
}

#[test]
fn otlp_gives_the_same_samples_in_protobuf_and_in_json() {
    let expected = [
        r#"web/a load{busy="true",core="3"} Gauge 0.5"#,
        r#"web/a rx{device="eth0"} Total 9007199254740993"#,
        "web/a memory Gauge -7",
        "web/a errors Delta 0",
        r#"web/a wait_count{route="/"} Total 4"#,
        r#"web/a wait_sum{route="/"} Total 2.5"#,
        r#"web/a size_count{queue="q"} Delta 3"#,
        r#"web/a size_sum{queue="q"} Delta 10"#,
        "web/a pause_count Total 2",
        "web/a pause_sum Total 0.75",
        r#"web/a pause{quantile="0.0"} Gauge 0.25"#,
        r#"web/a pause{quantile="0.99"} Gauge 0.5"#,
    ];
    for (file, format) in [("otlp.bin", Format::Otlp), ("otlp.json", Format::OtlpJson)] {
        let mut bench = Bench::new("");
        assert_eq!(bench.read(fixture(file)), expected);
        assert_eq!((bench.decoder.format(), bench.dropped(DropReason::NotFinite)), (Some(format), 2));
    }
}

#[test]
fn two_processes_on_a_host_do_not_share_a_running_total() {
    let of = |pid: u32| {
        let request = String::from_utf8(fixture("otlp.json")).unwrap();
        let samples = read(request.replace("os.type", "process.pid").replace("linux", &pid.to_string()));
        samples[2].split_once('+').map(|(column, part)| (column.to_owned(), part.to_owned())).unwrap()
    };
    assert_eq!(of(1).0, "web/a memory");
    assert_ne!(of(1).1, of(2).1);
}

#[test]
fn collectd_is_differenced_only_when_it_sends_raw_values() {
    assert_says(&Bench::new("collectd_rates = false").read(COLLECTD)[0], " Total ");
}

#[test]
fn a_graphite_template_may_take_a_host_with_dots() {
    let mut bench = Bench::new("graphite_templates = ['prod.* .group.host*.name.name']");
    assert_eq!(
        bench.read("prod.web.a.example.com.cpu.idle 1 1700000000"),
        ["web/a.example.com cpu.idle Unknown 1"]
    );
    assert_eq!(bench.refusal("test.a.cpu 1 1700000000").0, DropReason::NoHost);
    assert_eq!(Bench::new("").read_placed("a.cpu 1 -1"), ["a cpu Unknown 1"]);
}

#[test]
fn any_record_is_read_through_the_names_of_its_fields() {
    let mut bench =
        Bench::new("host = 'meta.srv'\ntime = 'at'\ncounter = 'what'\nvalue = 'n'\nlabels = 'disk'");
    let record = r#"{"meta":{"srv":17},"at":1700000000,"what":"reads","n":{"long":4},"disk":0,"id":"x9"}"#;
    assert_eq!(bench.read(record), [r#"17 reads{disk="0"} Unknown 4"#]);
    assert_eq!(bench.read(format!(r#"{{"schema":{{}},"payload":{record}}}"#)).len(), 1);
    assert_eq!(bench.decoder.left_out().collect::<Vec<_>>(), ["reads_id"]);
    assert_says(
        &bench.refusal(record.replace("\"at\"", "\"t\"")).1,
        "no field \"at\", which input.time names",
    );
}

#[test]
fn two_devices_in_wide_records_are_two_series() {
    let samples = read(
        r#"[{"host":"a","ts":1700000000,"device":"sda","cpu":"1"},{"host":"a","ts":1700000000,"device":"sdb","cpu":2}]"#,
    );
    assert_eq!(samples, [r#"a cpu{device="sda"} Unknown 1"#, r#"a cpu{device="sdb"} Unknown 2"#]);
}

#[test]
fn a_refusal_says_what_the_bytes_look_like_and_what_is_wrong() {
    let cases: [(&[u8], &str); 12] = [
        (
            b"cpu,host=a v=1\ncpu,host=a v=1x",
            "it looks like Influx line protocol, but \"1x\" is not a number in 64 bits, a boolean or a quoted text (line 2, column 14)",
        ),
        (b"cpu,host=\xe9 v=1", "byte 10 is not UTF-8"),
        (br#"{"host":"a","#, "it looks like JSON, but EOF"),
        (br#"{"host":"a","message":"started"}"#, "none of its fields is a counter"),
        (
            br#"{"srv":"a","time":1700000000,"cpu":1}"#,
            "there is no host among \"srv\"; name its label or field with input.host",
        ),
        (br#"{"host":"a","cpu":1}"#, "there is no time"),
        (br#"{"foreshock":2,"host":"a"}"#, "the version that this release reads"),
        (b"PUTVAL a/load/load interval=10.000 1700000000:1:2:3", "collectd's Command format"),
        (b"hello \x1b[2J", "no known format"),
        (b"\x00\x00\x00\x00\x07\x02", "schema 7 is in a Schema Registry; set input.registry.url"),
        (b"\xff\xfec\0p\0u\0", "UTF-16"),
        (&fixture("otlp.bin")[..99], "it looks like OTLP protobuf, but it ends in the middle"),
    ];
    for (message, words) in cases {
        let (_, why) = Bench::new("").refusal(message);
        assert_says(&why, words);
        assert!(!why.contains(char::is_control), "{why:?}");
    }
}

#[test]
fn version_1_of_our_record_is_read_and_written_byte_for_byte() {
    let expected = [
        r#"web/web-1 cpu{mode="idle"} Gauge 0.5"#,
        "web/web-1 rx Total 9007199254740993",
        "web/web-1 x Unknown -2",
    ];
    let mut bench = Bench::new("");
    assert_eq!(bench.read(fixture("record-v1.json")), expected);
    assert_eq!(bench.read(fixture("record-v1.bin")), expected);
    let (record, mut json, mut avro) = (bench.batch.records().next().unwrap(), Vec::new(), Vec::new());
    native::write_json(record, &mut json);
    native::write_avro(record, &mut avro);
    assert_eq!((&json[..], avro), (fixture("record-v1.json").trim_ascii(), fixture("record-v1.bin")));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn our_record_survives_both_encodings(
        names in prop::array::uniform4("\\PC{1,12}"), float in prop::num::f64::NORMAL, whole in any::<i64>(), late in 0..T,
    ) {
        let mut batch = Batch::default();
        batch.start(&names[0], &names[1], T + late);
        batch.push(&names[2], Kind::Gauge, float);
        batch.push(&names[3], Kind::Delta, Number::Int(whole));
        for write in [native::write_json, native::write_avro] {
            let mut bytes = Vec::new();
            write(batch.records().next().unwrap(), &mut bytes);
            prop_assert_eq!(read(bytes), lines(&batch));
        }
    }

    #[test]
    fn line_protocol_reads_numbers_as_the_standard_library_does(text in "-?[0-9]{1,19}(\\.[0-9]{0,19})?(e-?[0-9])?", whole in any::<i64>(), shift in 0..63) {
        let (float, whole) = (text.parse::<f64>().unwrap(), whole >> shift);
        let expected = [format!("a m_f Unknown {float}"), format!("a m_i Unknown {whole}")];
        prop_assert_eq!(read(format!("m,host=a f={text},i={whole}i 1700000000")), expected);
    }

    #[test]
    fn any_name_survives_line_protocols_escapes(host in "[a-zé ,=\"]{1,9}", field in "[a-zé ,=\"]{1,9}") {
        let escaped = |name: &str| name.replace(' ', "\\ ").replace(',', "\\,").replace('=', "\\=");
        let line = format!("m,host={} {}=1 1700000000", escaped(&host), escaped(&field));
        prop_assert_eq!(read(line), [format!("{host} m_{field} Unknown 1")]);
    }
}
