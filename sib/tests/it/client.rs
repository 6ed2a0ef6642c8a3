//! The client behind a link that breaks.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use liitu_protocol::{Blackboard, Client, ErrorKind, Publisher, Seq, SpaceName, Term};
use liitu_sib::Config;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;

use crate::harness::{DEADLINE, Server, about, connect, fact, insertion, within};

/// A proxy whose target can be changed or taken away, which breaks its connections.
struct Link {
    address: SocketAddr,
    target: watch::Sender<Option<SocketAddr>>,
    /// Breaks the connection in place of passing on the next receipt.
    lose_receipt: Arc<AtomicBool>,
}

impl Link {
    async fn to(server: &Server) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let link = Self {
            address: listener.local_addr().unwrap(),
            target: watch::Sender::new(Some(server.address)),
            lose_receipt: Arc::default(),
        };
        let (target, lose_receipt) = (link.target.subscribe(), link.lose_receipt.clone());
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                tokio::spawn(relay(client, target.clone(), lose_receipt.clone()));
            }
        });
        link
    }

    fn point_at(&self, server: Option<&Server>) {
        self.target
            .send_replace(server.map(|server| server.address));
    }
}

async fn relay(
    mut client: TcpStream,
    mut target: watch::Receiver<Option<SocketAddr>>,
    lose_receipt: Arc<AtomicBool>,
) -> Option<()> {
    let address = (*target.borrow_and_update())?;
    let mut server = TcpStream::connect(address).await.ok()?;
    let ((mut from_client, mut to_client), (mut from_server, mut to_server)) =
        (client.split(), server.split());
    let downstream = async {
        let mut buffer = vec![0; 1 << 16];
        while let Ok(length @ 1..) = from_server.read(&mut buffer).await {
            let is_receipt = String::from_utf8_lossy(&buffer[..length]).contains("inserted");
            let lost = is_receipt && lose_receipt.swap(false, Ordering::SeqCst);
            if lost || to_client.write_all(&buffer[..length]).await.is_err() {
                break;
            }
        }
    };
    tokio::select! {
        biased;
        _ = target.changed() => None,
        _ = tokio::io::copy(&mut from_client, &mut to_server) => None,
        () = downstream => None,
    }
}

async fn write(server: &Server, value: i64) {
    server
        .space()
        .transact(Publisher::default(), insertion([fact("input", value)]))
        .await
        .unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn subscriptions_and_watches_resume_across_breaks_and_a_restart() {
    let directory = tempfile::tempdir().unwrap();
    let server = Server::start(Config::directory(directory.path())).await;
    let link = Link::to(&server).await;
    let client = connect(link.address, "display").await;
    let mut subscription = client.subscribe(&about("input")).await.unwrap();
    let blackboard = client.blocking();
    let watching = tokio::task::spawn_blocking(move || blackboard.watch(&about("input")));
    let (_, mut watch) = watching.await.unwrap().unwrap();

    for value in 1..=30 {
        write(&server, value).await;
        if value % 7 == 0 {
            link.point_at(Some(&server));
            assert_eq!(
                within(client.query(&about("input"))).await.unwrap().1.len() as i64,
                value
            );
        }
    }
    link.point_at(None);
    write(&server, 31).await;
    server.stop().await;
    let server = Server::start(Config::directory(directory.path())).await;
    write(&server, 32).await;
    link.point_at(Some(&server));

    for value in 1..=32 {
        assert_eq!(
            within(subscription.next()).await.unwrap().added,
            [fact("input", value)]
        );
    }
    let changes = tokio::task::spawn_blocking(move || watch.catch_up(Seq(32)))
        .await
        .unwrap()
        .unwrap();
    assert!(changes.commits.iter().map(|commit| commit.seq.0).eq(1..=32));
    server.stop().await;
}

#[tokio::test]
async fn a_transaction_whose_receipt_was_lost_is_applied_once() {
    let server = Server::in_memory().await;
    let link = Link::to(&server).await;
    let mut client = connect(link.address, "device").await;
    link.lose_receipt.store(true, Ordering::SeqCst);
    let receipt = within(client.transact(insertion([fact("input", 1)])))
        .await
        .unwrap();
    within(client.reconnected()).await.unwrap();
    assert_eq!(
        (receipt.seq, receipt.inserted, server.space().seq()),
        (Seq(1), 1, Seq(1))
    );

    let mut ephemeral = insertion([fact("input", 2)]);
    ephemeral.ephemeral = true;
    link.lose_receipt.store(true, Ordering::SeqCst);
    assert_eq!(
        within(client.transact(ephemeral)).await.unwrap_err().kind(),
        ErrorKind::Unavailable
    );
}

#[tokio::test]
async fn a_subscription_does_not_resume_in_another_space_of_the_same_name() {
    let (first, second) = (Server::in_memory().await, Server::in_memory().await);
    let link = Link::to(&first).await;
    let client = connect(link.address, "display").await;
    let mut subscription = client.subscribe(&about("input")).await.unwrap();
    write(&second, 1).await;
    link.point_at(Some(&second));
    assert_eq!(
        within(subscription.next()).await.unwrap_err().kind(),
        ErrorKind::Gone
    );
    assert_eq!(
        client.subscribe(&about("input")).await.unwrap().triples,
        [fact("input", 1)]
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn deleting_a_space_ends_its_subscriptions_and_watches() {
    let server = Server::in_memory().await;
    let (url, name) = (
        format!("ws://{}/", server.address),
        SpaceName::new("car").unwrap(),
    );
    let missing = Client::connect(&url, &name, Publisher::default())
        .await
        .err()
        .unwrap();
    assert_eq!(missing.kind(), ErrorKind::NotFound);

    let hosted = server
        .sib
        .create_space(&name)
        .unwrap()
        .connect(Publisher::default());
    let (_, mut watch) = hosted.watch(&about("input")).unwrap();
    let client = Client::connect(&url, &name, Publisher::default())
        .await
        .unwrap();
    let mut subscription = client.subscribe(&about("input")).await.unwrap();
    server.sib.delete_space(&name).unwrap();
    assert_eq!(
        within(subscription.next()).await.unwrap_err().kind(),
        ErrorKind::NotFound
    );
    assert_eq!(
        watch.wait(Some(DEADLINE)).unwrap_err().kind(),
        ErrorKind::NotFound
    );
}

#[tokio::test]
async fn an_oversized_request_fails_and_leaving_ends_ephemeral_assertions() {
    let mut config = Config::memory();
    config.max_request_bytes = 1000;
    let server = Server::start(config).await;
    let client = connect(server.address, "device").await;
    let mut transaction = insertion([fact("input", 1)]);
    transaction.ephemeral = true;
    assert_eq!(
        client.transact(transaction.clone()).await.unwrap().inserted,
        1
    );

    transaction.insert[0].object = Term::string(&"x".repeat(1000));
    assert_eq!(
        within(client.transact(transaction))
            .await
            .unwrap_err()
            .kind(),
        ErrorKind::TooLarge
    );
    within(client.leave()).await.unwrap();
    assert!(server.triples("").await.is_empty());
}
