//! The rights that an embedding program's routes take, with and without a declaration.

use axum::Router;
use axum::routing::{any, get, post};
use liitu_sib::{Config, Need, Right, Route, Routes, Sib};
use reqwest::Method;
use serde_json::{Value, json};
use tokio::net::TcpListener;

/// Each holder may do all that those before it may. `stranger` has `admin` in another space.
const HOLDERS: [&str; 8] = [
    "nobody", "stranger", "read", "write", "publish", "manage", "admin", "root",
];

struct Guarded {
    sib: Sib,
    url: String,
    http: reqwest::Client,
    root: String,
}

impl Guarded {
    async fn open() -> (Self, TcpListener) {
        let mut config = Config::memory();
        config.auth = true;
        let sib = Sib::open(config).unwrap();
        let mut root = String::new();
        let keep = |token: &str| {
            root = token.to_owned();
            Ok(())
        };
        sib.make_admin_token(keep).await.unwrap();
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let guarded = Self {
            sib,
            url: format!("http://{}", listener.local_addr().unwrap()),
            http: reqwest::Client::builder().no_proxy().build().unwrap(),
            root,
        };
        (guarded, listener)
    }

    async fn token(&self, holder: &str) -> Option<String> {
        let rights = match holder {
            "nobody" => return None,
            "root" => return Some(self.root.clone()),
            "stranger" => json!({"other": "admin"}),
            right => json!({"default": right}),
        };
        let request = self.http.post(format!("{}/v1/tokens", self.url));
        let request = request.json(&json!({"publisher": holder, "rights": rights}));
        let reply = request.bearer_auth(&self.root).send().await.unwrap();
        let reply: Value = reply.json().await.unwrap();
        Some(reply["token"].as_str().unwrap().to_owned())
    }

    /// Checks that `least` and all later holders get `status`, and that the others are refused.
    async fn assert_takes(&self, method: Method, path: &str, least: &str, status: u16) {
        let mut is_allowed = false;
        for holder in HOLDERS {
            is_allowed |= holder == least;
            let url = format!("{}{path}", self.url);
            let mut request = self.http.request(method.clone(), url);
            if let Some(token) = self.token(holder).await {
                request = request.bearer_auth(token);
            }
            let expected = match holder {
                _ if is_allowed => status,
                "nobody" => 401,
                _ => 403,
            };
            let found = request.send().await.unwrap().status();
            assert_eq!(found, expected, "{method} {path} as {holder}");
        }
    }
}

#[tokio::test]
async fn a_plain_routers_routes_take_the_documented_rights_whatever_their_paths() {
    let router = Router::new()
        .route("/", get("mine"))
        .route("/console/mine", get("mine"))
        .route("/metrics", get("mine"))
        .route("/healthz", post("mine"))
        .route("/v1/spaces/{space}/programs/{name}", get("").put(""))
        .route("/v1/spaces/{space}/triples", post("mine"))
        .nest_service("/files", any("mine"))
        .nest_service("/v1/spaces/{space}/files", any("mine"));
    let (guarded, listener) = Guarded::open().await;
    let sib = guarded.sib.clone();
    tokio::spawn(async move { sib.serve(listener, router, std::future::pending()).await });

    for (method, path, least) in [
        (Method::GET, "/", "root"),
        (Method::GET, "/console/mine", "root"),
        (Method::GET, "/metrics", "root"),
        (Method::POST, "/healthz", "root"),
        (Method::GET, "/healthz", "nobody"),
        (Method::GET, "/v1/spaces/default/programs/a", "read"),
        (Method::HEAD, "/v1/spaces/default/programs/a", "read"),
        (Method::PUT, "/v1/spaces/default/programs/a", "manage"),
        (Method::POST, "/v1/spaces/default/triples", "manage"),
        (Method::GET, "/files/a/b", "root"),
        (Method::GET, "/v1/spaces/default/files/a", "read"),
        (Method::PUT, "/v1/spaces/default/files/a", "manage"),
    ] {
        guarded.assert_takes(method, path, least, 200).await;
    }
}

#[tokio::test]
async fn a_declared_route_takes_what_it_declares() {
    let notes = "/v1/spaces/{space}/notes";
    let routes = Routes::from([
        Route::get("/", Need::Nothing, "open"),
        Route::post("/", Need::Everywhere(Right::Read), "closed"),
        Route::get("/about", Need::AnyToken, "about"),
        Route::get(notes, Need::InSpace(Right::Manage), "notes"),
        Route::new(Method::PATCH, notes, Need::InSpace(Right::Write), "notes"),
    ]);
    let routes = routes.merge(Router::new().route("/plain", get("plain")));
    let (guarded, listener) = Guarded::open().await;
    let sib = guarded.sib.clone();
    let never = std::future::pending();
    tokio::spawn(async move { sib.serve_routes(listener, routes, never).await });

    for (method, path, least, status) in [
        (Method::GET, "/", "nobody", 200),
        (Method::POST, "/", "root", 200),
        (Method::GET, "/about", "stranger", 200),
        (Method::GET, "/v1/spaces/default/notes", "manage", 200),
        (Method::HEAD, "/v1/spaces/default/notes", "manage", 200),
        (Method::PATCH, "/v1/spaces/default/notes", "write", 200),
        (Method::GET, "/plain", "root", 200),
        (Method::PUT, "/", "nobody", 405),
        (Method::PUT, "/about", "stranger", 405),
        (Method::GET, "/absent", "stranger", 404),
    ] {
        guarded.assert_takes(method, path, least, status).await;
    }
}

#[test]
fn the_document_has_what_routes_declare() {
    let routes = Routes::from([
        Route::get("/files/{*path}", Need::Nothing, "").named("getFile", "A file"),
        Route::put("/files/{*path}", Need::AnyToken, ""),
    ]);
    let document = Sib::open(Config::memory()).unwrap().openapi(&routes);
    let operations = &document["paths"]["/files/{path}"];
    assert_eq!(operations["get"]["operationId"], "getFile");
    assert_eq!(operations["get"]["security"], json!([]));
    assert_eq!(operations["put"].get("security"), None);
    assert_eq!(operations["put"]["parameters"][0]["name"], "path");
    assert!(document["paths"]["/healthz"]["get"].is_object());
}

#[test]
#[should_panic(expected = "/notes needs a right in its space, but has no {space}")]
fn a_right_in_a_space_needs_a_space_in_the_path() {
    let _ = Route::get("/notes", Need::InSpace(Right::Read), "");
}
