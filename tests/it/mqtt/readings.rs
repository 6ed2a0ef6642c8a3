//! From devices' messages to values, events and availability.

use serde_json::{Value, json};

use super::rig::{Bridged, Home};

#[test]
fn a_state_gets_the_type_that_it_means() {
    let home = Home::start();
    home.add("sensor", "any", json!({"stat_t": "any"}));
    for (payload, value) in [
        ("21", json!(21)),
        ("None", Value::Null),
        (" -0.5\n", json!(-0.5)),
        ("nan", Value::Null),
        ("1e3", json!(1e3)),
        ("unavailable", Value::Null),
        ("ON", json!(true)),
        ("007", json!("007")),
        ("off", json!(false)),
        ("unknown", Value::Null),
    ] {
        home.devices.send("any", payload);
        home.server.shows("any", json!({"value": value}));
    }

    // JSON's booleans are the payloads, and "false" is the one for on.
    let contact = json!({"stat_t": "door", "val_tpl": "{{ value_json.shut }}", "pl_on": false, "pl_off": true});
    home.add("binary_sensor", "door", contact);
    home.add(
        "sensor",
        "seen",
        json!({"stat_t": "door", "val_tpl": "{{ value_json.at }}", "dev_cla": "timestamp"}),
    );
    home.devices
        .send("door", json!({"shut": false, "at": "2030-01-02T03:04:05Z"}));
    home.server
        .shows("door", json!({"type": "BinarySensor", "value": true}));
    let time = json!({"value": "2030-01-02T03:04:05Z", "datatype": "http://www.w3.org/2001/XMLSchema#dateTime"});
    home.server.shows("seen", json!({"value": time}));
    home.devices.send("door", json!({"shut": null}));
    home.server
        .shows("door", json!({"value": null, "problem": null}));
    home.server
        .shows("seen", json!({"value": time, "problem": null}));
}

#[test]
fn a_bad_payload_or_template_costs_one_reading_and_names_its_topic() {
    let home = Home::start();
    let sensor =
        |template: &str| json!({"stat_t": "yard", "val_tpl": template, "unit_of_meas": "°C"});
    home.add("sensor", "plain", sensor("{{ value_json.t }}"));
    let endless = "{% for a in range(9999) %}{% for b in range(9999) %}{% endfor %}{% endfor %}";
    home.add("sensor", "endless", sensor(endless));
    home.devices.send("yard", json!({"t": 3}));
    home.server.complains("endless", &["\"yard\"", "fuel"]);
    for (payload, cause) in [
        (b"{\"t\": ".to_vec(), "not JSON"),
        (vec![0xff, 0xfe], "not UTF-8"),
        (b"{\"t\": \"warm\"}".to_vec(), "\"warm\" is not a number"),
    ] {
        home.devices.send_bytes("yard", payload);
        home.server.complains("plain", &["\"yard\"", cause]);
        assert_eq!(home.server.entity("plain")["value"], 3);
    }
    home.devices.send("yard", json!({"t": 4}));
    home.server
        .shows("plain", json!({"value": 4, "problem": null}));
    assert_eq!(home.server.status()["counts"]["rejected"], 3 + 5);
}

#[test]
fn a_retained_packet_of_over_16_mib_is_read() {
    let home = Home::start();
    home.devices
        .retain("big", json!({"padding": "x".repeat(17 << 20), "t": 9}));
    home.add(
        "sensor",
        "part",
        json!({"stat_t": "big", "val_tpl": "{{ value_json.t }}"}),
    );
    home.server.shows("part", json!({"value": 9}));
    home.add("sensor", "whole", json!({"stat_t": "big"}));
    home.server.complains("whole", &["\"big\"", "too long"]);
}

#[test]
fn rules_see_every_report_of_a_burst_in_order() {
    let home = Home::start();
    home.add("sensor", "meter", json!({"stat_t": "meter"}));
    home.server.record("value");
    let sent: Vec<String> = (0..300).map(|index| (index / 3).to_string()).collect();
    sent.iter()
        .for_each(|value| home.devices.send("meter", value));
    home.devices.send("meter", "last");
    home.server.shows("meter", json!({"value": "last"}));
    assert_eq!(
        home.server.reports("meter"),
        [sent, vec!["last".into()]].concat()
    );
}

#[test]
fn each_event_counts_and_a_retained_one_does_not() {
    let home = Home::start();
    home.server.record("event");
    home.devices.retain("remote", json!({"event_type": "hold"}));
    home.devices.retain("remote/action", "single");
    home.add(
        "event",
        "key",
        json!({"stat_t": "remote", "evt_typ": ["single", "hold", "end"]}),
    );
    for name in ["single", "end"] {
        let trigger = json!({"atype": "trigger", "t": "remote/action", "pl": name, "stype": name});
        home.add("device_automation", name, trigger);
    }
    for event in [
        json!("single"),
        json!("single"),
        Value::Null,
        json!("odd"),
        json!("end"),
    ] {
        home.devices.send("remote", json!({"event_type": event}));
    }
    for action in ["single", "double", "single", "end"] {
        home.devices.send("remote/action", action);
    }
    home.server
        .shows("end", json!({"type": "Trigger", "event": "end"}));
    assert_eq!(home.server.reports("key"), ["single", "single", "end"]);
    assert_eq!(home.server.reports("single"), ["single", "single"]);

    // An entity that is announced later is not told of the events that came before it.
    home.add("event", "late", json!({"stat_t": "remote"}));
    home.server
        .shows("late", json!({"event": null, "available": true}));
}

#[test]
fn an_unavailable_entity_has_no_value_until_it_is_back() {
    let home = Home::start();
    let topics = json!([
        {"t": "hub", "val_tpl": "{{ value_json.state }}"},
        {"t": "~/up", "pl_avail": 1, "pl_not_avail": 0},
    ]);
    home.devices.retain("node", 7);
    for mode in ["all", "any", "latest"] {
        let config = json!({"~": "node", "stat_t": "~", "avty": topics, "avty_mode": mode});
        home.add("sensor", mode, config);
        home.server
            .shows(mode, json!({"available": null, "value": 7}));
    }
    for (topic, payload, expected) in [
        ("hub", r#"{"state":"online"}"#, json!([null, true, true])),
        ("node/up", "0", json!([false, true, false])),
        (
            "hub",
            r#"{"state":"offline"}"#,
            json!([false, false, false]),
        ),
        ("node/up", "1", json!([false, true, true])),
        ("hub", r#"{"state":"online"}"#, json!([true, true, true])),
    ] {
        home.devices.send(topic, payload);
        for (index, mode) in ["all", "any", "latest"].into_iter().enumerate() {
            let value = (expected[index] != false).then_some(7);
            home.server
                .shows(mode, json!({"available": expected[index], "value": value}));
        }
    }
}

#[test]
fn a_state_expires_and_a_motion_sensor_turns_itself_off() {
    let home = Home::start();
    home.add(
        "sensor",
        "brief",
        json!({"stat_t": "brief", "exp_aft": "1"}),
    );
    home.add(
        "binary_sensor",
        "pir",
        json!({"stat_t": "pir", "off_dly": 1}),
    );
    home.server.record("value");
    home.devices.send("brief", 5);
    home.devices.retain("pir", "ON");
    home.server.shows("pir", json!({"value": false}));
    home.server
        .shows("brief", json!({"value": null, "available": true}));

    // The retained "on" is read again for an edited config, and is no new motion.
    let edited = json!({"stat_t": "pir", "off_dly": 1, "name": "Edited"});
    home.devices.announce("binary_sensor/pir", edited);
    home.server.shows("pir", json!({"label": "Edited"}));
    assert_eq!(home.server.reports("brief"), ["5"]);
    assert_eq!(home.server.reports("pir"), ["true", "false"]);
}

#[test]
fn a_state_topic_may_have_wildcards() {
    let home = Home::start();
    home.add("sensor", "tag", json!({"stat_t": "+/beacons/tag"}));
    home.devices.send("attic/beacons/tag", -70);
    home.server.shows("tag", json!({"value": -70}));
}
