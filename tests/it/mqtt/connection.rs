//! Brokers and servers that come and go, credentials, TLS, and the bridge as its own process.

use std::process::Command;

use serde_json::json;
use tempfile::TempDir;

use super::rig::{Bridged, Broker, Devices, Home, free_port, serve, tool};
use crate::support::guarded::Guarded;
use crate::support::harness::{Process, Server, assert_mentions, file, liitu, run};

fn announce_pump(devices: &Devices) {
    devices.announce(
        "switch/pump",
        json!({"stat_t": "pump", "cmd_t": "set/pump"}),
    );
}

#[test]
fn a_broker_that_is_down_at_the_start_or_restarts_is_rejoined() {
    let mut broker = Broker::stopped("");
    let server = Server::from_command(&["serve", "--memory", "--mqtt", &broker.url()]);
    server.await_error(&format!("no connection to the broker at {}", broker.url()));
    broker.start_again();
    let devices = Devices::connect(&broker, &[]);
    announce_pump(&devices);
    devices.retain("pump", "OFF");
    server.shows("pump", json!({"value": false, "available": true}));

    broker.kill();
    server.shows(
        "pump",
        json!({"type": "Switch", "value": null, "available": false}),
    );
    server.await_state("retrying");
    server.want("pump", "wanted", false);
    server.want("pump", "wanted", true);

    // The server waits until the devices are back, so that they hear its first command.
    signal(&server, "STOP");
    broker.start_again();
    let devices = Devices::connect(&broker, &["set/#"]);
    signal(&server, "CONT");
    devices.hear(&["set/pump ON"]);
    server.shows("pump", json!({"value": false, "available": true}));
    devices.send("pump", "ON");
    server.shows("pump", json!({"value": true}));
    server.await_state("running");
}

fn signal(server: &Server, name: &str) {
    let mut kill = Command::new("sh");
    kill.args(["-c", &format!("kill -{name} {}", server.process.id())]);
    run(kill, "").success();
}

#[test]
fn a_restart_keeps_the_readings_and_drops_what_was_removed_meanwhile() {
    let broker = Broker::start();
    let directory = TempDir::new().unwrap();
    let data = directory.path().to_str().unwrap();
    let url = broker.url();
    let start = || Server::from_command(&["serve", "--data", data, "--mqtt", &url]);
    let mut home = Home {
        server: start(),
        devices: Devices::connect(&broker, &[]),
        broker,
    };
    home.add("sensor", "kept", json!({"stat_t": "kept"}));
    home.add("sensor", "gone", json!({"stat_t": "kept"}));
    home.add("event", "key", json!({"stat_t": "key"}));
    home.add("cover", "blind", json!({"pos_t": "blind"}));
    home.devices.send("blind", 30);
    home.server.shows("blind", json!({"value": "open"}));
    home.server.record("value");
    home.devices.send("kept", 4);
    home.devices.retain("key", "press");
    home.server.shows("key", json!({"event": "press"}));
    home.server.delete(json!([[null, "liitu:event", null]]));

    home.server.process.kill();
    home.devices.retain("homeassistant/sensor/gone/config", "");
    let server = start();
    server.shows("gone", json!({"type": null, "value": null}));
    server.shows("kept", json!({"value": 4, "available": true}));
    let blind = json!({"value": "open", "position": 30, "available": true});
    server.shows("blind", blind);
    server.shows("key", json!({"event": null, "available": true}));
    assert_eq!(server.reports("kept"), ["4"]);
}

#[test]
fn a_bridge_of_its_own_needs_only_the_right_to_write_and_vouches_only_while_it_lives() {
    let broker = Broker::start();
    let devices = Devices::connect(&broker, &["set/#"]);
    announce_pump(&devices);
    devices.retain("pump", "OFF");

    let mut server = Server::on_disk();
    let mut bridge = Process::spawn(server.command(&["mqtt", &broker.url()]));
    server.shows("pump", json!({"value": false, "available": true}));
    server.process.kill();
    devices.send("pump", "ON");
    server.start_again();
    server.shows("pump", json!({"value": true, "available": true}));
    server.want("pump", "wanted", false);
    devices.hear(&["set/pump OFF"]);
    bridge.kill();
    server.shows("pump", json!({"value": true, "available": null}));

    let guarded = Guarded::start(&[]);
    let as_admin = |arguments: &[&str]| {
        let mut command = guarded.server.command(arguments);
        command.env("LIITU_TOKEN", &guarded.admin);
        run(command, "").success()
    };
    let token = as_admin(&["token", "make", "bridge", "--right", "write"]);
    let settings = format!("[[mqtt]]\nurl = {:?}", broker.url());
    let settings = file(&server.directory, "bridge.toml", settings);
    let mut command = guarded.server.command(&["mqtt", "--config", &settings]);
    command.env("LIITU_TOKEN", token.trim());
    let mut bridge = Process::spawn(command);
    as_admin(&["set", "urn:liitu:mqtt:pump", "liitu:wanted", "true"]);
    devices.hear(&["set/pump ON"]);
    assert!(bridge.terminate().success());
    assert_mentions(as_admin(&["dump"]), &["urn:liitu:core#Switch"]);
}

fn certificate(directory: &TempDir, name: &str) -> [String; 2] {
    let files = ["pem", "key"].map(|kind| file(directory, &format!("{name}.{kind}"), ""));
    let request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes \
                   -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE";
    let mut openssl = Command::new("openssl");
    openssl
        .args(request.split(' '))
        .args(["-subj", &format!("/CN={name}")]);
    openssl.args(["-out", &files[0], "-keyout", &files[1]]);
    run(openssl, "").success();
    files
}

#[test]
fn credentials_and_tls_let_the_bridge_in_and_wrong_ones_are_named() {
    let directory = TempDir::new().unwrap();
    let [brokers, brokers_key] = certificate(&directory, "broker");
    let [own, own_key] = certificate(&directory, "bridge");
    let passwords = file(&directory, "passwords", "");
    let mut add_user = tool("mosquitto", "usr/bin/mosquitto_passwd");
    add_user.args(["-b", &passwords, "liitu", "p@ss/word"]);
    run(add_user, "").success();
    let plain = free_port();
    let secure = free_port();
    let mut broker = Broker::stopped(&format!(
        "listener {plain} 127.0.0.1\npassword_file {passwords}\n\
         listener {secure} 127.0.0.1\npassword_file {passwords}\n\
         certfile {brokers}\nkeyfile {brokers_key}\ncafile {own}\nrequire_certificate true\n"
    ));
    broker.start_again();
    announce_pump(&Devices::connect(&broker, &[]));

    let with_password = |password: &str| {
        let url = format!("mqtt://liitu:{password}@127.0.0.1:{plain}");
        Server::from_command(&["serve", "--memory", "--mqtt", &url])
    };
    with_password("p%40ss%2Fword").shows("pump", json!({"available": true}));
    let refused = with_password("hunter2");
    refused.await_error("does not accept the user name and password");
    assert!(!refused.status().to_string().contains("hunter2"));

    let password_file = file(&directory, "password", "p@ss/word\r\n");
    let trusting = |authority: &str| {
        serve(&format!(
            "[[mqtt]]\nurl = 'mqtts://127.0.0.1:{secure}'\nusername = 'liitu'\n\
             password_file = '{password_file}'\nca_file = '{authority}'\n\
             cert_file = '{own}'\nkey_file = '{own_key}'"
        ))
    };
    trusting(&brokers).shows("pump", json!({"available": true}));
    trusting(&own).await_error("certificate");
}

#[test]
fn each_bridge_has_its_own_space_and_prefix_and_announces_itself_only_if_asked() {
    let broker = Broker::start();
    let devices = Devices::connect(&broker, &["+/status"]);
    announce_pump(&devices);
    devices.retain("shed/sensor/frost/config", json!({"stat_t": "frost"}));
    let url = broker.url();
    let mut server = serve(&format!(
        "[[mqtt]]\nurl = '{url}'\n\
         [[mqtt]]\nurl = '{url}'\nspace = 'shed'\ndiscovery_prefix = 'shed'\nannounce = true"
    ));
    server.await_state("running");
    server.shows("pump", json!({"type": "Switch"}));
    assert!(server.entity("frost").is_empty());
    server.space = "shed".into();
    server.ok("PUT", "", "");
    server.shows("frost", json!({"type": "Sensor"}));
    assert!(server.entity("pump").is_empty());
    devices.hear(&["shed/status online"]);
}

#[test]
fn mistakes_in_the_settings_stop_the_start_and_keep_the_password_to_themselves() {
    let directory = TempDir::new().unwrap();
    let url = format!("url = 'mqtt://127.0.0.1:{}'", free_port());
    let read = format!("{url}\n[[mqtt.read]]\ntopic = 'a/+'");
    for (table, cause) in [
        (
            "url = 'http://me:hunter2@127.0.0.1:1'".into(),
            "mqtt://HOST:PORT",
        ),
        (format!("{url}\npasword_file = 'x'"), "pasword_file"),
        (format!("{url}\nca_file = 'x'"), "mqtts://"),
        (
            format!("{url}\nusername = 'a'\npassword_file = 'absent'"),
            "cannot read",
        ),
        (
            format!("{read}\nsubject = 'ex:{{2}}'"),
            "no wildcard number 2",
        ),
        (
            format!("{read}\nsubject = 'ex:a'\ntemplate = '{{{{'"),
            "the mapping from \"a/+\"",
        ),
        (
            format!("{read}\nsubject = 'ex:a'\nproperty = 'liitu:wanted'"),
            "keep the two apart",
        ),
    ] {
        let path = file(&directory, "liitu.toml", format!("[[mqtt]]\n{table}"));
        let arguments = [
            "serve",
            "--memory",
            "--bind",
            "127.0.0.1:0",
            "--config",
            &path,
        ];
        let message = run(liitu(&arguments), "").failure();
        assert_mentions(&message, &["liitu.toml", cause]);
        assert!(!message.contains("hunter2"));
    }
}
