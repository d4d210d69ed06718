//! Who may see what at the port of `metrics.listen`.

use axum::{
    extract::Query,
    http::{Request, header, uri::Authority},
};
use std::{
    collections::HashMap,
    io,
    net::{IpAddr, SocketAddr},
};

pub(super) enum PageAccess {
    /// Only this machine can connect, and gets everything.
    Loopback,
    /// Anybody gets `/metrics`, and the page needs this token.
    Token(String),
}

impl PageAccess {
    pub fn new(address: SocketAddr) -> io::Result<Self> {
        if address.ip().to_canonical().is_loopback() {
            return Ok(Self::Loopback);
        }
        let mut bytes = [0; 16];
        getrandom::fill(&mut bytes).map_err(io::Error::other)?;
        Ok(Self::Token(format!("{:032x}", u128::from_le_bytes(bytes))))
    }

    pub fn page_url(&self, address: SocketAddr) -> String {
        match self {
            Self::Loopback => format!("http://{address}/"),
            Self::Token(token) => format!("http://{address}/?token={token}"),
        }
    }

    /// Why `request` gets no answer, if it does not.
    pub fn refusal<Body>(&self, request: &Request<Body>) -> Option<&'static str> {
        match self {
            Self::Loopback if is_addressed_here(request) => None,
            Self::Loopback => Some("On loopback, this port answers only under localhost or an IP address."),
            Self::Token(_) if request.uri().path() == "/metrics" => None,
            Self::Token(token) if has_token(request, token) => None,
            Self::Token(_) => Some("The metrics are at /metrics. The live page needs the address with its token."),
        }
    }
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
        let address = "0.0.0.0:9464".parse().unwrap();
        let [access, other] = [(); 2].map(|()| PageAccess::new(address).unwrap());
        let [query, wrong] = [&access, &other].map(|it| it.page_url(address).split_once('?').unwrap().1.to_string());
        for path in ["/metrics".into(), format!("/?{query}"), format!("/record?after=3&{query}")] {
            assert!(is_answered(&access, "node7:9464", &path), "{path}");
        }
        for path in ["/", "/record", "/record?token=", &format!("/record?{wrong}"), &format!("/?{query}0")] {
            assert!(!is_answered(&access, "localhost:9464", path), "{path}");
        }
    }
}
