//! Who may call, and whether others can listen in.

use config::Config;
use lp::{Error, Result};
use ring::digest::{Digest, SHA256, digest};
use std::{fmt::Display, sync::Arc};
use text::read_small;
use tokio_rustls::{
    TlsAcceptor,
    rustls::{
        ServerConfig, crypto,
        pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    },
};

const TOKEN_VARIABLE: &str = "CLPTREE_TOKEN";

/// A token as long as this cannot be guessed, however fast one tries.
const SHORTEST_TOKEN: usize = 16;

/// The token and the TLS keys of a service.
pub struct Security {
    /// Only its hash is kept. Comparing hashes takes a time that says nothing of the token.
    token: Option<Digest>,
    pub(crate) tls: Option<TlsAcceptor>,
}

impl Security {
    /// Reads the token and the keys, and checks that they are enough for the address.
    pub fn new(config: &Config) -> Result<Self> {
        let token = token(config)?;
        let tls = tls(config)?;
        let missing = match (&token, &tls) {
            _ if config.serve.insecure || config.serve.listen.ip().to_canonical().is_loopback() => None,
            (Some(_), Some(_)) => None,
            (Some(_), None) => Some("TLS (serve.tls_certificate and serve.tls_key)"),
            (None, Some(_)) => Some("a token (serve.token_file, or CLPTREE_TOKEN in the environment)"),
            (None, None) => Some("a token (serve.token_file) and TLS (serve.tls_certificate and serve.tls_key)"),
        };
        let refuse = |missing| format!("is not on loopback, so it needs {missing}; serve.insecure = true goes without");
        missing.map_or(Ok(Self { token, tls }), |missing| Err(config.refuse("serve.listen", refuse(missing))))
    }

    /// Whether a call with this `authorization` header may go on.
    pub(crate) fn admits(&self, header: Option<&[u8]>) -> bool {
        let given = header.and_then(|header| header.split_at_checked("bearer ".len()));
        let given =
            given.filter(|(scheme, _)| scheme.eq_ignore_ascii_case(b"bearer ")).map(|(_, it)| digest(&SHA256, it));
        self.token.is_none_or(|token| given.is_some_and(|given| given.as_ref() == token.as_ref()))
    }
}

fn token(config: &Config) -> Result<Option<Digest>> {
    let (source, text) = match (&config.serve.token_file, std::env::var_os(TOKEN_VARIABLE)) {
        (Some(path), _) => {
            // The key is not shown, in case the token itself has been put there.
            let unreadable = |_| Error::input("serve.token_file does not name a text file that can be read");
            ("serve.token_file", read_small(&config.locate("serve.token_file", path)).map_err(unreadable)?)
        }
        (None, Some(text)) => (TOKEN_VARIABLE, text.to_string_lossy().into()),
        (None, None) => return Ok(None),
    };
    let token = text.trim();
    if token.len() < SHORTEST_TOKEN || !token.bytes().all(|byte| byte.is_ascii_graphic()) {
        let flaw = format_args!("{SHORTEST_TOKEN} or more ASCII characters, with no space or line break among them");
        return Err(Error::input(format_args!("the token in {source} must be {flaw}")));
    }
    Ok(Some(digest(&SHA256, token.as_bytes())))
}

fn tls(config: &Config) -> Result<Option<TlsAcceptor>> {
    let (Some(chain), Some(key)) = (&config.serve.tls_certificate, &config.serve.tls_key) else { return Ok(None) };
    let refuse = |key, flaw: &dyn Display| config.refuse(key, format_args!("cannot be used: {flaw}"));
    let read = |key, path| read_small(&config.locate(key, path)).map_err(|flaw| refuse(key, &flaw));
    let chain =
        CertificateDer::pem_slice_iter(read("serve.tls_certificate", chain)?.as_bytes()).collect::<Result<Vec<_>, _>>();
    let chain = chain.ok().filter(|chain| !chain.is_empty());
    let chain = chain.ok_or_else(|| refuse("serve.tls_certificate", &"it has no certificate in PEM"))?;
    let key = PrivateKeyDer::from_pem_slice(read("serve.tls_key", key)?.as_bytes())
        .map_err(|_| refuse("serve.tls_key", &"it has no private key in PEM without a password"))?;
    #[allow(deprecated, reason = "the provider that has post-quantum key exchange takes minutes longer to build")]
    let provider = crypto::ring::default_provider();
    let mut server = ServerConfig::builder_with_provider(Arc::new(provider))
        .with_safe_default_protocol_versions()
        .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key))
        .map_err(|flaw| refuse("serve.tls_key", &format_args!("it does not go with serve.tls_certificate ({flaw})")))?;
    server.alpn_protocols = vec![b"h2".into()];
    Ok(Some(Arc::new(server).into()))
}
