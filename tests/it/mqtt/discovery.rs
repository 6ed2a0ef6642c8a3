//! Which entities the configs make, and what they are called.

use serde_json::{Value, json};

use super::rig::{Bridged, Broker, Devices, Home};
use crate::support::harness::{Server, assert_mentions, eventually, run};

#[test]
fn an_abbreviated_config_describes_its_entity_and_an_empty_one_removes_it() {
    let home = Home::start();
    home.devices.retain("sauna/heat", "71.50");
    let config = json!({
        "~": "sauna", "stat_t": "~/heat", "uniq_id": "s-1", "name": "Heat", "something": [1],
        "dev_cla": "temperature", "unit_of_meas": "°C",
        "dev": {"ids": "aa01", "name": "Stove", "sa": "Sauna"},
    });
    home.devices.announce("sensor/stove/heat", config);
    let expected = json!({
        "type": "Sensor", "label": "Heat", "device": "Stove", "area": "Sauna",
        "deviceClass": "temperature", "unit": "°C", "value": 71.5, "available": true,
    });
    home.server.shows("s-1", expected.clone());
    assert_eq!(Value::Object(home.server.entity("s-1")), expected);

    let edited = json!({"stat_t": "sauna/heat", "uniq_id": "s-1", "name": "Warmth"});
    home.devices.announce("sensor/stove/heat", edited);
    let expected = json!({"label": "Warmth", "unit": null, "device": null, "value": 71.5});
    home.server.shows("s-1", expected);

    home.devices
        .retain("homeassistant/sensor/stove/heat/config", "");
    home.server
        .shows("s-1", json!({"type": null, "available": null}));
    assert!(home.server.triples("").is_empty());
}

#[test]
fn a_device_announces_its_components_together() {
    let home = Home::start();
    let mut config = json!({
        "dev": {"ids": ["p1"], "name": "Porch"}, "o": {"name": "test"},
        "stat_t": "porch", "avty_t": "porch/status",
        "cmps": {
            "lux": {"p": "sensor", "val_tpl": "{{ value_json.lux }}", "dev_cla": "illuminance"},
            "lamp": {"p": "switch", "val_tpl": "{{ value_json.lamp }}", "cmd_t": "set/porch",
                     "uniq_id": "lamp", "name": null},
            "horn": {"p": "siren", "cmd_t": "set/horn"},
        },
    });
    home.devices.retain("porch/status", "online");
    home.devices
        .retain("porch", json!({"lux": 12, "lamp": "OFF"}));
    home.devices.announce("device/porch", config.clone());
    let lux = json!({"value": 12, "available": true, "label": "Porch illuminance"});
    home.server.shows("porch_lux", lux);
    home.server
        .shows("lamp", json!({"value": false, "label": "Porch"}));
    home.server
        .shows("porch_horn", json!({"type": "Unsupported"}));
    home.server.complains(
        "porch_horn",
        &["\"siren\" is unsupported", "device/porch/config"],
    );
    assert_eq!(
        home.server.status()["gauges"],
        json!({"entities": 3, "unsupported": 1})
    );

    config["cmps"]["lux"] = json!({"p": "sensor"});
    home.devices.announce("device/porch", config);
    home.server
        .shows("porch_lux", json!({"type": null, "value": null}));
    home.server.shows("lamp", json!({"value": false}));
}

#[test]
fn components_that_share_an_id_are_named_alike_in_either_order() {
    let home = Home::start();
    for (id, order) in [("a", ["event", "switch"]), ("b", ["switch", "event"])] {
        for component in order {
            let config = json!({"uniq_id": id, "stat_t": component, "cmd_t": "set/relay"});
            home.devices.announce(&format!("{component}/{id}"), config);
        }
        home.server.shows(id, json!({"type": "Switch"}));
        home.server
            .shows(&format!("{id}/event"), json!({"type": "Event"}));
    }

    let rival = json!({"uniq_id": "a", "name": "Rival", "cmd_t": "set/rival"});
    home.devices.announce("switch/rival", rival);
    home.server.await_error("is ignored, because");
    home.server.want("a", "wanted", true);
    home.devices.hear(&["set/relay ON"]);
    home.devices.retain("homeassistant/switch/a/config", "");
    home.server.shows("a", json!({"label": "Rival"}));
}

#[test]
fn names_and_payloads_stay_text() {
    let home = Home::start();
    let odd = "a> <b/ö#\"\n";
    let config = json!({"uniq_id": odd, "name": odd, "stat_t": "odd", "dev": {"name": "ex:x"}});
    home.devices.retain("odd", "http://example.org/{{ 7 * 7 }}");
    home.devices.announce("sensor/odd", config);
    let expected =
        json!({"label": odd, "device": "ex:x", "value": "http://example.org/{{ 7 * 7 }}"});
    home.server.shows("a%3E%20%3Cb%2F%C3%B6%23%22%0A", expected);
}

#[test]
fn a_bad_config_names_its_topic_and_costs_no_other_entity() {
    let home = Home::start();
    home.add("sensor", "good", json!({"stat_t": "good"}));
    let deep = "a/".repeat(300);
    for (id, component, config, cause) in [
        ("wild", "switch", json!({"cmd_t": "set/#"}), "no '+' or '#'"),
        (
            "filter",
            "sensor",
            json!({"stat_t": "a/#/b"}),
            "whole last level",
        ),
        (
            "control",
            "sensor",
            json!({"stat_t": "a\u{1}"}),
            "control characters",
        ),
        ("deep", "sensor", json!({"stat_t": deep}), "200 levels"),
        (
            "syntax",
            "sensor",
            json!({"stat_t": "a", "val_tpl": "{{ ("}),
            "value_template",
        ),
        (
            "range",
            "number",
            json!({"cmd_t": "set/a", "max": "lots"}),
            "max is not a number",
        ),
        (
            "mute",
            "sensor",
            json!({"name": "Mute"}),
            "no state or command topic",
        ),
    ] {
        home.devices.announce(&format!("{component}/{id}"), config);
        home.server
            .complains(id, &[&format!("{component}/{id}/config"), cause]);
    }
    home.devices
        .send("homeassistant/sensor/good/config", "{\"stat_t\": ");
    home.server.await_error("homeassistant/sensor/good/config");
    home.devices.send("good", 5);
    home.server.shows("good", json!({"value": 5}));
    let status = home.server.status();
    assert_eq!(status["counts"]["errors"], 8, "{status}");
}

#[test]
fn tasmotas_own_discovery_is_listed_as_unsupported() {
    let home = Home::start();
    home.devices
        .retain("tasmota/discovery/AB12/config", json!({"dn": "Kettle"}));
    home.server.shows(
        "tasmota_AB12",
        json!({"type": "Unsupported", "label": "Kettle"}),
    );
    home.server.complains("tasmota_AB12", &["mappings"]);
}

#[test]
fn more_retained_configs_than_the_broker_queues_all_appear() {
    const COUNT: usize = 2500;
    let broker = Broker::start();
    let devices = Devices::connect(&broker, &[]);
    for number in 0..COUNT {
        let config = json!({"stat_t": format!("many/{number}"), "name": "x".repeat(600)});
        devices.announce(&format!("sensor/n{number}"), config);
        devices.retain(&format!("many/{number}"), number);
    }
    let server = Server::from_command(&["serve", "--memory", "--mqtt", &broker.url()]);
    eventually(|| match server.pairs("liitu:value").len() {
        COUNT => Ok(()),
        count => Err(format!("with {count} values")),
    });
}

#[test]
fn the_ontology_describes_every_term_of_the_reference() {
    let server = Server::in_memory();
    run(server.command(&["load", "ontologies/core.ttl"]), "").success();
    let page = include_str!("../../../docs/reference/mqtt.md");
    let terms = page.split('`').filter(|code| code.starts_with("liitu:"));
    let terms: Vec<_> = terms.filter_map(|code| code.split(' ').next()).collect();
    assert!(terms.len() > 50);
    for term in terms {
        let described = server.triples(&format!("s={term}"));
        assert_mentions(format!("{term} has {described:?}"), &["comment"]);
    }
}
