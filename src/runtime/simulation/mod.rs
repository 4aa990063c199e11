//! Routing and event time with no broker, under seeded schedules of wrong clocks, lag, pauses and crashes.

mod app;
mod fleet;

use std::collections::BTreeMap;

use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};

use self::{
    app::App,
    fleet::{END, Message, START, STEP, Skew, Weather},
};
use crate::{
    Alert, AlertKind, Batch, Config, Engine, Millis, Status,
    model::time::{DAY, HOUR, MINUTE, SECOND},
};

/// The steps before this are compared. When the input ends, the last stay open for a host whose clock is slow.
const COMPARED: Millis = END - 6 * MINUTE;

fn config(more: &str) -> Config {
    Config::from_toml(&format!("kafka.read_ahead = 1000\n{more}")).unwrap()
}

/// Plays `messages` to an app, and calls `disturb` each second.
fn play(
    weather: &Weather,
    messages: &[Message],
    seed: u64,
    mut disturb: impl FnMut(&mut App, Millis),
) -> App {
    let partitions = weather.partitions + usize::from(weather.has_empty);
    let mut app = App::new(&config(""), partitions, ChaCha8Rng::seed_from_u64(seed));
    let (mut coming, end) = (messages.iter().peekable(), messages.last().unwrap().arrives + 2 * MINUTE);
    for now in (START..end).step_by(SECOND as usize) {
        while let Some(message) = coming.next_if(|message| message.arrives <= now) {
            app.produce(message.clone());
        }
        disturb(&mut app, now);
        app.tick(now, now);
    }
    app
}

/// The alerts of the sound hosts alone, with nothing between them and the engine.
fn undisturbed(messages: &[Message]) -> Vec<Alert> {
    let (mut engine, mut batch) = (Engine::new(&config("")), Batch::default());
    messages.iter().filter(|message| message.is_sound()).for_each(|message| message.add_to(&mut batch));
    engine.push(&batch);
    engine.finish().into_iter().flat_map(|report| report.alerts).collect()
}

/// The sound records that are in no frame.
fn lost<'a>(app: &App, messages: &'a [Message]) -> Vec<&'a Message> {
    let is_lost = |message: &&Message| {
        let step = app.steps.get(&(message.group.to_owned(), message.stamp));
        step.and_then(|step| step.values.get(&message.host)) != Some(&message.values[0])
    };
    messages.iter().filter(|message| message.is_sound() && message.stamp < COMPARED).filter(is_lost).collect()
}

/// Says what is wrong with the schedule of this seed, and else how many records were told.
fn check(seed: u64) -> Result<usize, String> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let weather = Weather::draw(&mut rng);
    let (messages, mut events) = (weather.messages(seed), Vec::new());
    let mut app = play(&weather, &messages, seed, |app, now| match rng.random_range(0..1500) {
        0 if now < END - 10 * MINUTE => {
            let down = rng.random_range(SECOND..10 * MINUTE);
            app.lose_router(|_| true, now + down);
            app.restore(&config(""));
            events.push(("crash", now - START, down));
        }
        1..=2 if now < END => {
            let (half, gap) = (rng.random_range(0..2), rng.random_range(0..50 * SECOND));
            app.lose_router(|partition| partition % 2 == half, now + gap);
            events.push(("rebalance", now - START, gap));
        }
        3..=8 => app.save(),
        _ => {}
    });
    let wrong = |what: String| Err(format!("seed {seed}: {what}\n  {weather:?}\n  {events:?}"));
    if let lost @ [first, ..] = &lost(&app, &messages)[..] {
        let closed = app.steps.get(&(first.group.to_owned(), first.stamp)).map(|step| step.at - START);
        return wrong(format!("{} records lost, from {first:?}, closed at {closed:?}", lost.len()));
    }

    // A host with a wrong clock is a peer like any other, so it sways its own group's scores.
    let swayed = weather.skew.as_ref().map(|skew| skew.group);
    let compared = |alerts: &[Alert]| {
        let counts = |alert: &&Alert| {
            alert.hosts.iter().any(|host| !host.starts_with("wrong"))
                && alert.timestamp < COMPARED
                && (alert.kind == AlertKind::HostSilent || Some(&*alert.group) != swayed)
        };
        let mut alerts: Vec<Alert> = alerts.iter().filter(counts).cloned().collect();
        alerts.sort_by_key(|alert| (alert.timestamp, alert.id.clone()));
        alerts
    };
    let (told, expected) = (compared(&app.alerts), compared(&undisturbed(&messages)));
    if told != expected || expected.is_empty() {
        let brief = |all: &[Alert]| -> Vec<_> {
            all.iter().map(|one| (one.timestamp - START, one.summary.clone())).collect()
        };
        return wrong(format!("told {:?}, not {:?}", brief(&told), brief(&expected)));
    }

    let mut records: BTreeMap<String, Vec<Status>> = BTreeMap::new();
    for group in ["web", "db", "relay"] {
        app.alerts.extend(app.detection.engine.end_group(group).into_iter().flat_map(|report| report.alerts));
    }
    app.alerts.iter().for_each(|alert| records.entry(alert.id.clone()).or_default().push(alert.status));
    match records.iter().find(|(_, statuses)| **statuses != [Status::Firing, Status::Resolved]) {
        Some(odd) => wrong(format!("an alert's records are {odd:?}")),
        None => Ok(app.alerts.len()),
    }
}

/// `FORESHOCK_SCHEDULES=1000` makes it the long form, and `FORESHOCK_SEED` is the first seed.
#[test]
fn sound_hosts_lose_nothing_and_get_the_alerts_of_an_undisturbed_run() {
    let number = |name, usual| std::env::var(name).map_or(usual, |text| text.parse().unwrap());
    let (first, count) = (number("FORESHOCK_SEED", 0), number("FORESHOCK_SCHEDULES", 40));
    let (mut records, mut failures) = (0, 0);
    for seed in first..first + count {
        match check(seed) {
            Ok(told) => records += told,
            Err(why) => {
                println!("{why}");
                failures += 1;
            }
        }
    }
    println!("{count} schedules, {records} alert records, {failures} failures");
    assert_eq!(failures, 0);
}

#[test]
fn the_schedules_that_each_showed_a_kind_of_fault_pass() {
    let kinds = [
        (136, "a death is hidden by hosts that came at the same time"),
        (286, "a host comes back to life in a pause"),
        (325, "a partition falls further behind"),
        (465, "another group flushes first"),
        (682, "a host's old trail is taken up again"),
        (745, "a lagging partition stands still"),
        (774, "the worker comes back in a pause"),
        (1877, "a wrong clock's samples give the step"),
    ];
    for (seed, kind) in kinds {
        assert_eq!(check(seed).err(), None, "{kind}");
    }
}

#[test]
fn a_prompt_fleets_steps_close_with_the_first_report_past_their_lateness_though_a_host_dies() {
    let weather = Weather::calm();
    let app = play(&weather, &weather.messages(1), 1, |_, _| {});
    let steps = app.steps.iter().filter(|((_, time), _)| (START + 2 * MINUTE..COMPARED).contains(time));
    let delays: Vec<Millis> = steps.map(|((_, time), step)| step.at - (time + STEP)).collect();
    assert_eq!((delays.iter().min(), delays.iter().max()), (Some(&30_000), Some(&30_000)));
}

#[test]
fn hosts_that_flush_in_turn_lose_nothing_after_a_pause_longer_than_any_wait() {
    let pause = Some((START + 5 * MINUTE..START + 25 * MINUTE, 30 * SECOND));
    let weather = Weather { pause, partitions: 3, ..Weather::calm() };
    let messages = weather.messages(1);
    assert_eq!(lost(&play(&weather, &messages, 1, |_, _| {}), &messages).len(), 0);
}

#[test]
fn a_clock_that_is_steadily_off_is_named_and_its_host_still_analysed() {
    for offset in [5 * MINUTE, -4 * MINUTE, 3 * HOUR, -3 * HOUR, 400 * DAY] {
        let skew = Skew { group: "web", hosts: 1, offset, during: START + 5 * MINUTE..END };
        let weather = Weather { skew: Some(skew), ..Weather::calm() };
        let app = play(&weather, &weather.messages(1), 1, |_, _| {});
        let [(_, host, found)] = &app.detection.offsets()[..] else {
            panic!("{offset}: not one host is named")
        };
        assert!(&**host == "wrong-0" && (found - offset).abs() <= STEP, "{offset}: {host} {found}");
        assert!(app.steps[&("web".into(), END - 10 * MINUTE)].values.contains_key("wrong-0"), "{offset}");
        assert!(
            app.alerts.iter().all(|alert| alert.kind != AlertKind::HostSilent || alert.hosts == ["web-0"])
        );
    }
}

#[test]
fn a_worker_whose_saved_time_is_in_the_future_recovers() {
    let messages = Weather::calm().messages(1);
    let mut app = App::new(&config(""), 1, ChaCha8Rng::seed_from_u64(1));
    for now in (START..END).step_by(STEP as usize) {
        // The worker and the fleet share a time server, which is a day fast at first.
        let ahead = if now < START + 15 * MINUTE { DAY } else { 0 };
        for message in messages.iter().filter(|message| message.stamp == now) {
            app.produce(Message { stamp: now + ahead, ..message.clone() });
        }
        app.tick(now, now + ahead);
    }
    assert!(lost(&app, &messages).iter().all(|message| message.stamp < START + 15 * MINUTE));
}

/// The records of `host_silent` when a worker restarts with other `settings` while a host is dead for good.
/// From then on the group `web` is called `renamed`.
fn restarted_with(settings: &str, renamed: &'static str) -> Vec<Status> {
    let (weather, restart) = (Weather::calm(), START + 10 * MINUTE);
    let mut messages = weather.messages(1);
    messages.retain(|message| {
        message.host != "web-0" && (message.host != "web-2" || message.stamp < restart - 5 * MINUTE)
    });
    let later = messages.iter_mut().filter(|message| message.group == "web" && message.arrives >= restart);
    later.for_each(|message| message.group = renamed);
    let app = play(&weather, &messages, 1, |app, now| {
        if now == restart {
            app.save();
            app.restore(&config(settings));
        }
    });
    app.alerts.iter().filter(|alert| alert.kind == AlertKind::HostSilent).map(|alert| alert.status).collect()
}

#[test]
fn a_dead_hosts_alert_outlives_a_new_step_and_ends_with_its_group() {
    let (open, over) = ([Status::Firing], [Status::Firing, Status::Resolved]);
    assert_eq!(restarted_with("time.step = '30s'", "web"), open);
    assert_eq!(restarted_with("input.group = 'role'", "web"), open);
    assert_eq!(restarted_with("input.group = 'role'", "front"), over);
    assert_eq!(restarted_with("kafka.shards.web = 2", "front"), over);
}
