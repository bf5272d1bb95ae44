//! TLS to callers, and mutual TLS between a broker and its shards.

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, IsCa, KeyPair};
use rustix::process::Signal;

use crate::harness::{Site, reserved_host, until};

/// Writes `NAME-ca.pem`, and `NAME.pem` with `NAME.key` for a certificate that it has signed.
fn certify(site: &Site, name: &str) {
    let mut authority = CertificateParams::default();
    authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    let authority = CertifiedIssuer::self_signed(authority, KeyPair::generate().unwrap()).unwrap();
    let key = KeyPair::generate().unwrap();
    let certificate = CertificateParams::new(["127.0.0.1".into(), reserved_host().to_string()])
        .unwrap()
        .signed_by(&key, &authority);
    site.write(&format!("{name}-ca.pem"), authority.pem());
    site.write(&format!("{name}.pem"), certificate.unwrap().pem());
    site.write(&format!("{name}.key"), key.serialize_pem());
}

#[test]
fn each_side_proves_who_it_is() {
    let site = Site::with_cities(1);
    for name in ["public", "inner", "rogue"] {
        certify(&site, name);
    }
    let words = |line: &'static str| line.split(' ').collect::<Vec<_>>();
    let shard = site.start_shard(
        0,
        &words("--tls-cert inner.pem --tls-key inner.key --tls-client-ca inner-ca.pem"),
    );
    let broker = |flags| {
        let common = ["broker", "--shards", &shard.address, "--shard-ca", "inner-ca.pem"];
        site.start(&[&common[..], &words(flags)].concat())
    };

    let good = broker(
        "--shard-client-cert inner.pem --shard-client-key inner.key --tls-cert public.pem --tls-key public.key",
    );
    good.logs("ready");
    let query = ["query", "londn", "--server", &good.address];
    assert!(
        site.succeed(&[&query[..], &["--server-ca", "public-ca.pem"]].concat()).contains("London")
    );
    assert!(
        site.end(3, &[&query[..], &["--server-ca", "rogue-ca.pem"]].concat())
            .stderr
            .contains("certificate")
    );
    site.end(3, &query);

    for flags in
        ["--shard-client-cert rogue.pem --shard-client-key rogue.key", "--shard-name 127.0.0.1"]
    {
        let stranger = broker(flags);
        stranger.logs("cannot reach a shard server");
        site.end(3, &["query", "londn", "--server", &stranger.address]);
    }
}

#[tokio::test]
async fn new_certificates_are_taken_up_with_no_restart() {
    let site = Site::with_cities(1);
    certify(&site, "own");
    let serving =
        ["--tls-cert", "own.pem", "--tls-key", "own.key", "--tls-client-ca", "own-ca.pem"];
    let shard = site.start_shard(0, &serving);
    let calling = [
        "--shard-ca",
        "own-ca.pem",
        "--shard-client-cert",
        "own.pem",
        "--shard-client-key",
        "own.key",
    ];
    let broker =
        site.start(&[&["broker", "--shards", &shard.address], &serving[..], &calling].concat());
    broker.logs("ready");
    let query = format!(
        "query londn --server {} --server-ca own-ca.pem --client-cert own.pem --client-key own.key",
        broker.address
    );
    let query: Vec<_> = query.split(' ').collect();

    let key = std::fs::read(site.path().join("own.key")).unwrap();
    site.write("own.key", "not a key");
    broker.logs("keeping the certificates as they were");
    site.write("own.key", key);
    site.succeed(&query);

    // Everything is issued anew by another authority, and the broker must connect again with it.
    certify(&site, "own");
    broker.signal(Signal::HUP);
    broker.logs("got SIGHUP");
    let address = shard.address.clone();
    shard.stop().await;
    let _shard = site.start_at(&[&["shard", "--shard", "0"], &serving[..]].concat(), &address);
    let succeeds = async || site.command(&query).output().unwrap().status.success().then_some(());
    until("the new certificates are in use", succeeds).await;
}
