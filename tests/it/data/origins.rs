//! CORS, as a browser sees it. tests/browser/cors.test.js has a real one.

use reqwest::{RequestBuilder, Response};

use crate::support::guarded::Guarded;

const PAGE: &str = "https://panel.test";

fn header<'a>(response: &'a Response, name: &str) -> Option<&'a str> {
    response.headers().get(name).map(|it| it.to_str().unwrap())
}

#[test]
fn only_an_allowed_origin_gets_cors_headers_and_it_still_needs_a_token() {
    let guarded = Guarded::start(&["--allow-origin", PAGE]);
    let send = |request: RequestBuilder, origin: &str| {
        let sending = async { request.header("Origin", origin).send().await };
        guarded.runtime.block_on(sending).unwrap()
    };
    for (origin, is_allowed) in [
        (PAGE, true),
        ("https://panel.test.other", false),
        ("null", false),
    ] {
        let shared = is_allowed.then_some(origin);
        let preflight = guarded.request("", "OPTIONS", "store");
        let preflight = preflight.header("Access-Control-Request-Method", "PUT");
        let preflight = send(
            preflight.header("Access-Control-Request-Headers", "authorization"),
            origin,
        );
        assert_eq!(preflight.status(), if is_allowed { 204 } else { 403 });
        assert_eq!(header(&preflight, "access-control-allow-origin"), shared);
        assert_eq!(
            header(&preflight, "access-control-allow-methods"),
            shared.and(Some("PUT"))
        );

        for (token, path, status) in [
            ("", "store", 401),
            (&guarded.admin, "store", 200),
            (&guarded.admin, "/absent", 404),
        ] {
            let response = send(guarded.request(token, "GET", path), origin);
            assert_eq!(response.status(), status);
            assert_eq!(header(&response, "access-control-allow-origin"), shared);
            assert_eq!(header(&response, "access-control-allow-credentials"), None);
            assert!(
                response
                    .headers()
                    .get_all("vary")
                    .iter()
                    .any(|it| it == "Origin")
            );
        }
    }
}
