//! Who may see what at the port of `metrics.listen`.

use axum::{
    extract::Query,
    http::{Request, header, uri::Authority},
};
use clp::sync::lock;
use std::{
    collections::{BTreeMap, HashMap},
    io,
    net::{IpAddr, SocketAddr},
    sync::Mutex,
};

/// The token of each address that this process has opened. A run that starts again there keeps its open pages.
static TOKENS: Mutex<BTreeMap<SocketAddr, u128>> = Mutex::new(BTreeMap::new());

/// Steering needs the token. So does looking, unless only this machine can connect. `/metrics` never does.
pub(super) struct PageAccess {
    address: SocketAddr,
    token: String,
}

impl PageAccess {
    /// That for an `address` which has been bound.
    pub fn new(address: SocketAddr) -> io::Result<Self> {
        let mut bytes = [0; 16];
        getrandom::fill(&mut bytes).map_err(io::Error::other)?;
        let token = *lock(&TOKENS).entry(address).or_insert(u128::from_le_bytes(bytes));
        Ok(Self { address, token: format!("{token:032x}") })
    }

    pub fn page_url(&self) -> String {
        format!("http://{}/?token={}", self.address, self.token)
    }

    /// Why `request` gets no answer, if it does not.
    pub fn refusal<Body>(&self, request: &Request<Body>) -> Option<&'static str> {
        let is_loopback = self.address.ip().to_canonical().is_loopback();
        match request.uri().path() {
            _ if is_loopback && !is_addressed_here(request) => {
                Some("On loopback, this port answers only under localhost or an IP address.")
            }
            "/metrics" => None,
            // A notebook shows the page itself in a frame, whose own requests are then of its origin.
            path if path != "/" && is_from_another_origin(request) => Some("Requests from other origins are refused."),
            _ if has_token(request, &self.token) => None,
            "/steer" => Some("Steering needs the address with its token."),
            _ if is_loopback => None,
            _ => Some("The metrics are at /metrics. The live page needs the address with its token."),
        }
    }
}

/// Whether a browser has made the `request` for a page that is not ours.
fn is_from_another_origin<Body>(request: &Request<Body>) -> bool {
    let value = |name| request.headers().get(name).map(|value| value.to_str().unwrap_or_default());
    let is_ours = |origin: &str| origin.split_once("://").is_some_and(|(_, host)| Some(host) == value("host"));
    !value("origin").is_none_or(is_ours) || !matches!(value("sec-fetch-site"), None | Some("same-origin" | "none"))
}

fn has_token<Body>(request: &Request<Body>, token: &str) -> bool {
    let query = Query::<HashMap<String, String>>::try_from_uri(request.uri());
    query.is_ok_and(|query| query.get("token").is_some_and(|given| is_same(given, token)))
}

/// It takes as long wherever the two differ, so its time does not give the token away.
fn is_same(given: &str, token: &str) -> bool {
    let difference = given.bytes().zip(token.bytes()).fold(0, |all, (a, b)| std::hint::black_box(all | (a ^ b)));
    given.len() == token.len() && difference == 0
}

/// Whether a request names this machine. A web site can point a name of its own at loopback, and must not get the model that way.
fn is_addressed_here<Body>(request: &Request<Body>) -> bool {
    let Some(host) = request.headers().get(header::HOST) else { return true };
    Authority::try_from(host.as_bytes()).is_ok_and(|host| {
        let name = host.host().trim_matches(['[', ']']).to_lowercase();
        name == "localhost" || name.ends_with(".localhost") || name.parse::<IpAddr>().is_ok()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_answered(access: &PageAccess, host: &str, path: &str) -> bool {
        access.refusal(&Request::get(path).header(header::HOST, host).body(()).unwrap()).is_none()
    }

    #[test]
    fn on_loopback_every_route_needs_a_name_of_this_machine() {
        for address in ["127.0.0.1:1", "[::1]:1", "[::ffff:127.0.0.1]:1"] {
            let access = PageAccess::new(address.parse().unwrap()).unwrap();
            for path in ["/", "/record", "/metrics"] {
                assert!(["localhost:1", address].iter().all(|host| is_answered(&access, host, path)));
                assert!(!["example.org:1", "no host"].iter().any(|host| is_answered(&access, host, path)));
            }
        }
    }

    #[test]
    fn beyond_loopback_only_the_metrics_need_no_token() {
        let [access, other] = ["0.0.0.0:9464", "0.0.0.0:9465"].map(|it| PageAccess::new(it.parse().unwrap()).unwrap());
        let [query, wrong] = [&access, &other].map(|it| format!("token={}", it.token));
        for path in ["/metrics".into(), format!("/?{query}"), format!("/record?after=3&{query}")] {
            assert!(is_answered(&access, "node7:9464", &path), "{path}");
        }
        for path in ["/", "/record", "/record?token=", &format!("/record?{wrong}"), &format!("/?{query}0")] {
            assert!(!is_answered(&access, "localhost:9464", path), "{path}");
        }
    }

    #[test]
    fn steering_needs_the_token_and_our_own_origin() {
        let access = PageAccess::new("127.0.0.1:2".parse().unwrap()).unwrap();
        let steers = |token: &str, (name, value): (&str, &str)| {
            let request =
                Request::post(format!("/steer?token={token}")).header("host", "localhost:2").header(name, value);
            access.refusal(&request.body(()).unwrap()).is_none()
        };
        let own = ("origin", "http://localhost:2");
        assert!(steers(&access.token, own) && !steers("", own));
        for header in [("origin", "http://localhost:3"), ("origin", "null"), ("sec-fetch-site", "same-site")] {
            assert!(!steers(&access.token, header), "{header:?}");
        }
    }
}
