//! Devices without discovery, and the example mappings.

use serde_json::json;

use super::rig::{Bridged, Home};
use crate::support::harness::ROOT;

/// A home with the mappings of an example, whose own URL is left out.
fn example(name: &str, heard: &[&str]) -> Home {
    let text = std::fs::read_to_string(format!("{ROOT}/examples/mqtt/{name}.toml")).unwrap();
    let (_, after_url) = text.split_once("\nurl = ").unwrap();
    Home::with(after_url.split_once('\n').unwrap().1, heard)
}

#[test]
fn the_tasmota_example_reads_and_switches_a_plug() {
    let home = example("tasmota", &["cmnd/#"]);
    let kettle = "tasmota/kettle%201";
    home.devices.send("tele/kettle 1/LWT", "Online");
    home.devices
        .send("tele/kettle 1/STATE", json!({"POWER": "OFF"}));
    let sensors = json!({"ENERGY": {"Power": 0, "Total": 1.25}, "DS18B20": {"Temperature": 20.5}});
    home.devices.send("tele/kettle 1/SENSOR", sensors);
    let expected = json!({
        "type": "Switch", "available": true, "value": false,
        "watts": 0, "kilowattHours": 1.25, "celsius": 20.5, "problem": null,
    });
    home.server.shows(kettle, expected);

    home.server.want(kettle, "wanted", true);
    home.devices.hear(&["cmnd/kettle 1/POWER ON"]);
    home.devices.send("stat/kettle 1/POWER", "ON");
    home.server.shows(kettle, json!({"value": true}));
    home.devices.send("tele/kettle 1/LWT", "Offline");
    home.server
        .shows(kettle, json!({"available": false, "value": null}));
    home.devices.send("tele/kettle 1/LWT", "Online");
    home.devices.hear(&["cmnd/kettle 1/POWER ON"]);
}

#[test]
fn the_shelly_example_reads_and_switches_both_generations() {
    let home = example("shelly", &["shellies/+/relay/0/command", "+/rpc"]);
    home.devices.send("shellies/old/online", "true");
    home.devices.send("shellies/old/relay/0", "on");
    home.devices.send("shellies/old/relay/0/power", "12.30");
    home.server.shows(
        "shellies/old",
        json!({"available": true, "value": true, "watts": 12.3}),
    );
    home.server.want("shellies/old", "wanted", false);
    home.devices.hear(&["shellies/old/relay/0/command off"]);

    let notify = |method: &str, params| {
        home.devices.send(
            "new/events/rpc",
            json!({"method": method, "params": params}),
        );
    };
    home.server.record("event");
    home.devices.send("new/online", "true");
    notify(
        "NotifyStatus",
        json!({"switch:0": {"id": 0, "output": false}}),
    );
    for _ in 0..2 {
        notify(
            "NotifyEvent",
            json!({"events": [{"component": "input:0", "event": "single_push"}]}),
        );
    }
    notify(
        "NotifyEvent",
        json!({"events": [{"component": "sys", "event": "config_changed"}]}),
    );
    notify(
        "NotifyStatus",
        json!({"switch:0": {"id": 0, "apower": 3.5}}),
    );
    let expected = json!({"available": true, "value": false, "watts": 3.5, "problem": null});
    home.server.shows("shelly/new", expected);
    assert_eq!(
        home.server.reports("shelly/new"),
        ["single_push", "single_push"]
    );
    home.server.want("shelly/new", "wanted", true);
    let call = r#"{"id":1,"src":"liitu","method":"Switch.Set","params":{"id":0,"on":true}}"#;
    home.devices.hear(&[&format!("new/rpc {call}")]);
}

#[test]
fn a_subject_fills_one_level_of_a_topic_and_no_more() {
    let mappings = r#"
        [[mqtt.read]]
        topic = "room/#"
        subject = "ex:room/{1}"
        property = "ex:reading"
        path = "list.1"
        type = "number"

        [[mqtt.write]]
        subject = "ex:room/{1}"
        property = "ex:level"
        topic = "room/{1}"
        template = '{"list": [0, {{ value }}]}'
        max = 10
    "#;
    let home = Home::with(mappings, &["#"]);
    for name in ["a%2Fb", "a/b", "%2B", "%23", "%00", "", "%61", "k%C3%B6k"] {
        home.server.set(&format!("ex:room/{name}"), "ex:level", 3);
    }
    home.devices.hear(&[r#"room/kök {"list": [0, 3]}"#]);
    home.server.set("ex:room/hall", "ex:level", 11);
    let problem = r#"hall "<http://example.org/level>: 11 is out of range: the most is 10""#;
    home.server.await_pairs("liitu:problem", &[problem]);

    // The command's echo is no reading.
    home.devices.send("room/a> <b/c", json!({"list": [1, 2]}));
    home.server
        .await_pairs("ex:reading", &["a%3E%20%3Cb%2Fc 2"]);
}
