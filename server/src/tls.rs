//! Reads certificates and their keys.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, ensure};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::{RootCertStore, ServerConfig};
use tokio_rustls::TlsAcceptor;
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint, Identity};

/// How long a client waits for a server to finish the TLS handshake.
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);

/// The PEM files with which one side of a connection proves who it is.
#[derive(Clone)]
pub struct IdentityFiles {
    /// The certificate, followed by any intermediate certificates.
    pub certificate: PathBuf,
    /// The certificate's private key.
    pub key: PathBuf,
}

impl IdentityFiles {
    /// The pair of files, if both are given.
    pub fn from_paths(certificate: Option<PathBuf>, key: Option<PathBuf>) -> Option<Self> {
        Some(Self { certificate: certificate?, key: key? })
    }

    /// Both files, for a server that watches them for changes.
    pub(crate) fn paths(&self) -> Vec<PathBuf> {
        vec![self.certificate.clone(), self.key.clone()]
    }
}

/// The text of a PEM file, which must hold a block of this `kind`.
fn pem(path: &Path, kind: &str) -> anyhow::Result<String> {
    let text = foretype_input::file::read(path)?;
    ensure!(
        text.contains(&format!("{kind}-----")),
        "{} holds no {} in PEM form",
        path.display(),
        kind.to_lowercase()
    );
    Ok(text)
}

fn identity(files: &IdentityFiles) -> anyhow::Result<Identity> {
    let certificate = pem(&files.certificate, "CERTIFICATE")?;
    let key = pem(&files.key, "PRIVATE KEY")?;
    Ok(Identity::from_pem(certificate, key))
}

fn authority(path: &Path) -> anyhow::Result<Certificate> {
    Ok(Certificate::from_pem(pem(path, "CERTIFICATE")?))
}

fn certificates(path: &Path) -> anyhow::Result<Vec<CertificateDer<'static>>> {
    let all = CertificateDer::pem_slice_iter(pem(path, "CERTIFICATE")?.as_bytes())
        .collect::<Result<_, _>>();
    all.with_context(|| path.display().to_string())
}

/// The server's side of TLS. If `client_ca` is given, each caller needs a certificate from it.
pub(crate) fn server(own: &IdentityFiles, client_ca: Option<&Path>) -> anyhow::Result<TlsAcceptor> {
    let IdentityFiles { certificate: chain, key } = own;
    let configure = || {
        #[allow(
            deprecated,
            reason = "the provider with post-quantum key exchange needs cmake to build"
        )]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let config = ServerConfig::builder_with_provider(provider.clone())
            .with_safe_default_protocol_versions()?;
        let config = match client_ca {
            Some(path) => {
                let mut trusted = RootCertStore::empty();
                for authority in certificates(path)? {
                    trusted.add(authority)?;
                }
                let verifier =
                    WebPkiClientVerifier::builder_with_provider(trusted.into(), provider)
                        .build()?;
                config.with_client_cert_verifier(verifier)
            }
            None => config.with_no_client_auth(),
        };
        let key = PrivateKeyDer::from_pem_slice(pem(key, "PRIVATE KEY")?.as_bytes())?;
        let mut config = config.with_single_cert(certificates(chain)?, key)?;
        config.alpn_protocols = vec![b"h2".into(), b"http/1.1".into()];
        anyhow::Ok(Arc::new(config).into())
    };
    configure()
        .with_context(|| format!("cannot serve TLS with {} and {}", chain.display(), key.display()))
}

/// The client's side of TLS. Without a `trusted` authority, the system's authorities are trusted.
pub fn client(
    trusted: Option<&Path>,
    own: Option<&IdentityFiles>,
) -> anyhow::Result<ClientTlsConfig> {
    let config = ClientTlsConfig::new().timeout(HANDSHAKE_TIMEOUT);
    let config = if let Some(path) = trusted {
        config.ca_certificate(authority(path)?)
    } else {
        config.with_native_roots()
    };
    let config = if let Some(own) = own { config.identity(identity(own)?) } else { config };
    // Trying the configuration reports a key that does not fit its certificate now, and not at some
    // later connection. Nothing is connected to.
    Endpoint::from_static("https://localhost")
        .tls_config(config.clone())
        .context("cannot use TLS")?;
    Ok(config)
}
