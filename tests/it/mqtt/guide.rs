//! Follows docs/guides/devices.md, block by block.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::process::Command;

use tempfile::TempDir;

use super::rig::{Broker, Devices, tool};
use crate::support::harness::{Process, ROOT, Server, eventually, file, liitu, run};

/// Puts the test's own address in the place of one on the page.
fn redirect(text: &str, shown: &str, own: &str) -> String {
    assert!(text.contains(shown), "the page no longer has {shown}");
    text.replace(shown, own)
}

/// The title and the body of the next request.
fn notification(receiver: &TcpListener) -> String {
    receiver.set_nonblocking(true).unwrap();
    let (mut stream, _) = eventually(|| receiver.accept().map_err(|error| error.to_string()));
    stream.set_nonblocking(false).unwrap();
    let mut reader = BufReader::new(&stream);
    let lines = reader.by_ref().lines().map(Result::unwrap);
    let head: Vec<String> = lines.take_while(|line| !line.is_empty()).collect();
    let header = |name: &str| {
        let mut fields = head.iter().filter_map(|line| line.split_once(": "));
        fields
            .find(|field| field.0.eq_ignore_ascii_case(name))
            .unwrap()
            .1
    };
    let mut body = vec![0; header("content-length").parse().unwrap()];
    reader.read_exact(&mut body).unwrap();
    stream
        .write_all(b"HTTP/1.1 204 No Content\r\n\r\n")
        .unwrap();
    format!("{}\n{}", header("title"), String::from_utf8(body).unwrap())
}

#[test]
fn the_guide_goes_from_a_broker_to_a_motion_light_and_a_notification() {
    let page = std::fs::read_to_string(format!("{ROOT}/docs/guides/devices.md")).unwrap();
    let (page, _) = page.split_once("## With real devices").unwrap();
    let fenced = page.split("```").skip(1).step_by(2);
    let blocks: Vec<_> = fenced.map(|it| it.split_once('\n').unwrap().1).collect();
    let [
        _broker,
        settings,
        serve,
        announce,
        query,
        listed,
        rules,
        deploy,
        listen,
        steps @ ..,
    ] = &blocks[..]
    else {
        panic!("the page has lost its steps");
    };
    let [motion, commands, door, notified] = steps else {
        panic!("the page has other steps: {steps:?}");
    };

    let broker = Broker::start();
    let receiver = TcpListener::bind("127.0.0.1:0").unwrap();
    let directory = TempDir::new().unwrap();
    let settings = redirect(settings, "mqtt://127.0.0.1:1883", &broker.url());
    let receivers_url = format!("http://{}", receiver.local_addr().unwrap());
    let settings = redirect(&settings, "https://ntfy.example", &receivers_url);
    file(&directory, "liitu.toml", settings);
    file(&directory, "home.lp", rules);
    let mut command = liitu(&Vec::from_iter(serve.split_whitespace().skip(1)));
    command
        .args(["--bind", "127.0.0.1:0"])
        .current_dir(&directory);
    let server = Server::around(Process::spawn(command), directory);

    let publish = tool("mosquitto-clients", "usr/bin/mosquitto_pub");
    let functions = format!(
        "mosquitto_pub() {{ {:?} -h 127.0.0.1 -p {} \"$@\"; }}\nliitu() {{ {:?} \"$@\"; }}\n",
        publish.get_program(),
        broker.port,
        env!("CARGO_BIN_EXE_liitu"),
    );
    let shell = |script: &str| {
        let mut shell = Command::new("sh");
        shell.args(["-ec", &format!("{functions}{script}")]);
        shell.envs(
            publish
                .get_envs()
                .map(|(name, value)| (name, value.unwrap())),
        );
        shell
            .env("LIITU_URL", &server.url)
            .current_dir(&server.directory);
        run(shell, "").success()
    };

    shell(announce);
    eventually(|| match shell(query) {
        table if table == *listed => Ok(()),
        table => Err(table),
    });
    let light = Devices::connect(&broker, &[listen.split('\'').nth(1).unwrap()]);
    shell(deploy);
    // The reader starts to listen too late for this one.
    light.hear(&["hall/light/set OFF"]);
    shell(motion);
    shell(door);
    light.hear(&Vec::from_iter(commands.lines()));
    assert_eq!(notification(&receiver).trim_end(), notified.trim_end());
}
