//! From wanted values to commands, for each component.

use serde_json::{Value, json};

use super::rig::{Bridged, Devices, Home};

fn switch(name: &str) -> Value {
    json!({"stat_t": name, "cmd_t": format!("set/{name}")})
}

#[test]
fn a_command_is_sent_when_a_wish_appears_or_changes_and_when_the_device_is_back() {
    let home = Home::start();
    home.server.want("pump", "wanted", true);
    home.devices.retain("pump/status", "online");
    let mut config = switch("pump");
    config["avty_t"] = "pump/status".into();
    home.add("switch", "pump", config);
    home.devices.hear(&["set/pump ON"]);

    // None of these is a reason to send anything.
    let same = json!({"insert": [["urn:liitu:mqtt:pump", "liitu:wanted", true]]});
    home.server.transact_as("someone", same);
    home.devices.send("pump", "ON");
    home.devices.send("pump/status", "online");
    home.devices.send("pump", "OFF");
    home.server.shows("pump", json!({"value": false}));
    home.server.want("pump", "wanted", Value::Null);

    home.server.want("pump", "wanted", false);
    home.devices.hear(&["set/pump OFF"]);
    home.devices.send("pump/status", "offline");
    home.server.shows("pump", json!({"available": false}));
    home.server.want("pump", "wanted", true);
    home.server.want("pump", "wanted", "maybe");
    home.server
        .complains("pump", &["\"maybe\" is not one of true, false"]);
    home.server.want("pump", "wanted", "off");
    home.server.shows("pump", json!({"problem": null}));
    home.devices.send("pump/status", "online");
    home.devices.hear(&["set/pump OFF"]);

    let latecomer = Devices::connect(&home.broker, &["set/#"]);
    home.server.want("pump", "wanted", true);
    latecomer.hear(&["set/pump ON"]);
}

#[test]
fn wishes_that_disagree_or_are_out_of_range_are_problems_and_send_nothing() {
    let home = Home::start();
    home.add(
        "number",
        "dial",
        json!({"cmd_t": "set/dial", "min": "5", "max": 30}),
    );
    let wish = |value: Value| json!({"set": [["urn:liitu:mqtt:dial", "liitu:wanted", value]]});
    home.server.transact_as("a", wish(json!(21)));
    home.devices.hear(&["set/dial 21"]);
    home.server.transact_as("b", wish(json!(21.0)));
    home.server.transact_as("b", wish(json!(22.5)));
    home.server
        .complains("dial", &["two different values", "21", "22.5"]);
    home.server.transact_as("a", wish(json!(22.5)));
    home.devices.hear(&["set/dial 22.5"]);

    home.server.want("dial", "wanted", 31);
    home.server
        .complains("dial", &["31 is out of range: the most is 30"]);
    home.server.want("dial", "wanted", Value::Null);
    home.server.want("dial", "wantedBrightness", 3);
    home.server.complains(
        "dial",
        &["liitu:wantedBrightness: the entity takes only liitu:wanted"],
    );
    home.server.want("dial", "wantedBrightness", Value::Null);
    home.server.shows("dial", json!({"problem": null}));
    home.server.want("dial", "wanted", 5);
    home.devices.hear(&["set/dial 5"]);
}

#[test]
fn a_device_that_does_not_follow_is_named_until_it_does() {
    let home = Home::with("follow_seconds = 1", &["set/#"]);
    home.devices.retain("obedient", "ON");
    for name in ["obedient", "stuck"] {
        home.add("switch", name, switch(name));
        home.server.want(name, "wanted", true);
    }
    home.server
        .complains("stuck", &["liitu:wanted: the device did not follow true"]);
    assert!(!home.server.entity("obedient").contains_key("problem"));
    home.devices.send("stuck", "ON");
    home.server
        .shows("stuck", json!({"value": true, "problem": null}));
}

#[test]
fn the_bridge_does_not_take_its_own_command_for_a_report() {
    let home = Home::start();
    home.add(
        "switch",
        "loop",
        json!({"stat_t": "set/loop", "cmd_t": "set/loop"}),
    );
    home.server.record("value");
    home.server.want("loop", "wanted", true);
    home.devices.hear(&["set/loop ON"]);
    home.devices.send("set/loop", "ON");
    home.devices.send("set/loop", "OFF");
    home.server.shows("loop", json!({"value": false}));
    assert_eq!(home.server.reports("loop"), ["true", "false"]);
}

#[test]
fn a_json_light_gets_one_command_and_stays_off_when_dimmed() {
    let home = Home::start();
    let config = json!({
        "schema": "json", "stat_t": "lamp", "cmd_t": "set/lamp", "bri_scl": 100,
        "sup_clrm": ["color_temp", "xy"], "min_mirs": 200, "max_mirs": 400,
    });
    home.add("light", "lamp", config);
    let state = json!({"state": "ON", "brightness": 40, "color_temp": 250, "color": {"r": 255, "g": 8, "b": 0}});
    home.devices.send("lamp", state);
    let expected =
        json!({"value": true, "brightness": 102, "colorTemperature": 4000, "color": "#ff0800"});
    home.server.shows("lamp", expected);

    home.server.want("lamp", "wanted", false);
    home.server.want("lamp", "wantedBrightness", 1);
    home.server.want("lamp", "wantedColorTemperature", 2500);
    home.server.want("lamp", "wanted", true);
    home.server
        .want("lamp", "wantedColorTemperature", Value::Null);
    home.server.want("lamp", "wantedColor", "#0080ff");
    home.devices.hear(&[
        r#"set/lamp {"state":"OFF"}"#,
        r#"set/lamp {"state":"ON","brightness":1,"color_temp":400}"#,
        r#"set/lamp {"state":"ON","brightness":1,"color":{"r":0,"g":128,"b":255}}"#,
    ]);
}

#[test]
fn lights_of_the_other_schemas_are_read_and_switched() {
    let home = Home::start();
    for order in ["last", "first", "brightness"] {
        let config = json!({"cmd_t": "set/on", "bri_cmd_t": "set/level", "bri_stat_t": "level", "on_cmd_type": order});
        home.add("light", order, config);
    }
    home.devices.send("level", 30);
    home.server.shows("brightness", json!({"brightness": 30}));
    for (id, expected) in [
        ("last", ["set/level 9", "set/on ON"]),
        ("first", ["set/on ON", "set/level 9"]),
    ] {
        let subject = format!("urn:liitu:mqtt:{id}");
        home.server.insert(json!([
            [subject, "liitu:wanted", true],
            [subject, "liitu:wantedBrightness", 9]
        ]));
        home.devices.hear(&expected);
    }
    home.server.want("brightness", "wanted", true);
    home.server.want("brightness", "wanted", false);
    home.devices.hear(&["set/level 30", "set/on OFF"]);

    let config = json!({
        "schema": "template", "stat_t": "strip", "cmd_t": "set/strip",
        "stat_tpl": "{{ value.split(';')[0] }}", "bri_tpl": "{{ value.split(';')[1] }}",
        "cmd_on_tpl": "on{% if brightness is defined %};{{ brightness }}{% endif %}", "cmd_off_tpl": "off",
    });
    home.add("light", "strip", config);
    home.devices.send("strip", "on;77");
    home.server
        .shows("strip", json!({"value": true, "brightness": 77}));
    home.server.want("strip", "wantedBrightness", 200);
    home.server.want("strip", "wanted", false);
    home.devices.hear(&["set/strip on;200", "set/strip off"]);
}

#[test]
fn a_cover_counts_in_percent_and_is_open_or_closed_once_it_stops() {
    let home = Home::start();
    let config = json!({
        "stat_t": "blind", "cmd_t": "set/blind", "pos_t": "blind/at", "set_pos_t": "set/blind/at",
        "pos_open": 0, "pos_clsd": 200, "pl_stop": null,
        "tilt_cmd_t": "set/blind/tilt", "tilt_cmd_tpl": "{{ tilt_position }}={{ value }}", "tilt_max": 180,
    });
    home.add("cover", "blind", config);
    home.devices.send("blind", "closing");
    home.devices.send("blind/at", 50);
    home.server
        .shows("blind", json!({"value": "closing", "position": 75}));
    home.devices.send("blind", "stopped");
    home.server.shows("blind", json!({"value": "open"}));
    home.devices.send("blind/at", 200);
    home.server
        .shows("blind", json!({"value": "closed", "position": 0}));

    home.server.want("blind", "wanted", "stopped");
    home.server
        .complains("blind", &["\"stopped\" is not one of"]);
    home.server.want("blind", "wanted", "open");
    home.server.want("blind", "wantedPosition", 10);
    home.server.want("blind", "wantedTilt", 50);
    home.devices
        .hear(&["set/blind OPEN", "set/blind/at 180", "set/blind/tilt 50=90"]);
}

#[test]
fn fans_thermostats_locks_and_selects_are_read_and_set() {
    let home = Home::start();
    let fan = json!({
        "stat_t": "fan", "cmd_t": "set/fan", "pct_stat_t": "fan/speed", "pct_cmd_t": "set/fan/speed",
        "spd_rng_max": 4, "osc_cmd_t": "set/fan/turn",
    });
    home.add("fan", "fan", fan);
    let thermostat = json!({
        "curr_temp_t": "valve", "curr_temp_tpl": "{{ value_json.now }}", "modes": ["off", "heat"],
        "mode_stat_t": "valve", "mode_stat_tpl": "{{ value_json.mode }}", "mode_cmd_t": "set/valve/mode",
        "temp_stat_t": "valve", "temp_stat_tpl": "{{ value_json.goal }}", "temp_cmd_t": "set/valve",
        "temp_cmd_tpl": "{{ {'goal': value} | tojson }}", "temp_unit": "C", "max_temp": 28,
    });
    home.add("climate", "valve", thermostat);
    home.add("lock", "bolt", switch("bolt"));
    home.add(
        "select",
        "melody",
        json!({"stat_t": "melody", "cmd_t": "set/melody", "ops": ["off", "2"]}),
    );

    home.devices.send("fan", "ON");
    home.devices.send("fan/speed", 3);
    home.devices
        .send("valve", json!({"now": 19.5, "mode": "off", "goal": 21}));
    home.devices.send("bolt", "JAMMED");
    home.devices.send("melody", "off");
    home.server.shows(
        "fan",
        json!({"type": "Fan", "value": true, "percentage": 75}),
    );
    let valve =
        json!({"type": "Thermostat", "value": 19.5, "mode": "off", "target": 21, "unit": "°C"});
    home.server.shows("valve", valve);
    home.server
        .shows("bolt", json!({"type": "Lock", "value": "jammed"}));
    home.server
        .shows("melody", json!({"type": "Select", "value": "off"}));

    home.server.want("melody", "wanted", "\",\"other\":\"");
    home.server.complains("melody", &["is not one of"]);
    home.server.want("valve", "wantedTarget", 29);
    home.server.complains("valve", &["the most is 28"]);
    for (id, property, value, command) in [
        ("fan", "wantedPercentage", json!(5), "set/fan/speed 1"),
        (
            "fan",
            "wantedOscillating",
            json!(true),
            "set/fan/turn oscillate_on",
        ),
        ("fan", "wanted", json!(false), "set/fan OFF"),
        (
            "valve",
            "wantedTarget",
            json!(22.5),
            r#"set/valve {"goal": 22.5}"#,
        ),
        ("valve", "wantedMode", json!("heat"), "set/valve/mode heat"),
        ("bolt", "wanted", json!("locked"), "set/bolt LOCK"),
        ("melody", "wanted", json!(2), "set/melody 2"),
    ] {
        home.server.want(id, property, value);
        home.devices.hear(&[command]);
    }
}

#[test]
fn a_button_is_pressed_for_each_new_value_and_never_for_an_old_one() {
    let home = Home::start();
    home.server.want("reboot", "wanted", 1);
    home.add(
        "button",
        "reboot",
        json!({"cmd_t": "set/reboot", "avty_t": "node"}),
    );
    home.add("switch", "marker", switch("marker"));
    home.server.want("reboot", "wanted", 2);
    home.devices.hear(&["set/reboot PRESS"]);
    for (payload, is_available) in [("offline", false), ("online", true)] {
        home.devices.send("node", payload);
        home.server
            .shows("reboot", json!({"available": is_available}));
    }
    home.server.want("marker", "wanted", true);
    home.devices.hear(&["set/marker ON"]);
}
