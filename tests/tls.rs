//! TLS to callers, and mutual TLS between a broker and its shards.

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, IsCa, KeyPair};

use crate::harness::Site;

/// Writes `NAME-ca.pem`, and `NAME.pem` with `NAME.key` for a certificate that it has signed.
fn certify(site: &Site, name: &str) {
    let mut authority = CertificateParams::default();
    authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    let authority = CertifiedIssuer::self_signed(authority, KeyPair::generate().unwrap()).unwrap();
    let key = KeyPair::generate().unwrap();
    let certificate =
        CertificateParams::new(["127.0.0.1".into()]).unwrap().signed_by(&key, &authority);
    site.write(&format!("{name}-ca.pem"), authority.pem());
    site.write(&format!("{name}.pem"), certificate.unwrap().pem());
    site.write(&format!("{name}.key"), key.serialize_pem());
}

#[test]
fn each_side_proves_who_it_is() {
    let site = Site::with_cities(1);
    ["public", "inner", "rogue"].iter().for_each(|name| certify(&site, name));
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
            .1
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
