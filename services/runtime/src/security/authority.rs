//! A certificate authority for one deployment.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use rcgen::{
    BasicConstraints, CertificateParams, DistinguishedName, DnType, ExtendedKeyUsagePurpose, IsCa,
    Issuer, KeyPair, KeyUsagePurpose,
};

use super::tls::{read, write};
use super::{Error, Identity, Tls};

const DAY: Duration = Duration::from_secs(24 * 3600);

/// Signs certificates. Whoever has its key can take any role.
pub struct Authority {
    certificate: String,
    issuer: Issuer<'static, KeyPair>,
}

impl Authority {
    /// The longest that a certificate lasts, and how long a new authority does.
    pub const LIFETIME_DAYS: u32 = 3650;

    /// A new authority, with a new key.
    pub fn generate() -> Result<Self, Error> {
        let mut params = params("cacheplane authority", Self::LIFETIME_DAYS);
        params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        params.key_usages = vec![KeyUsagePurpose::KeyCertSign, KeyUsagePurpose::CrlSign];
        let key = KeyPair::generate()?;
        Ok(Self { certificate: params.self_signed(&key)?.pem(), issuer: Issuer::new(params, key) })
    }

    /// The authority in `folder`'s `ca.crt` and `ca.key`, which are made if neither is there.
    pub fn open(folder: &Path) -> Result<Self, Error> {
        let (certificate, key) = (folder.join("ca.crt"), folder.join("ca.key"));
        if !certificate.exists() && !key.exists() {
            let authority = Self::generate()?;
            write(folder, "ca.key", &authority.issuer.key().serialize_pem())?;
            write(folder, "ca.crt", &authority.certificate)?;
            return Ok(authority);
        }
        let (certificate, key) = (read(&certificate)?, read(&key)?);
        let issuer =
            KeyPair::from_pem(&key).and_then(|it| Issuer::from_ca_cert_pem(&certificate, it));
        let issuer = issuer.map_err(|error| Error::Unusable(folder.into(), error.to_string()))?;
        Ok(Self { certificate, issuer })
    }

    /// A new key, and a certificate for `identity` that lasts `days`.
    pub fn issue(&self, identity: &Identity, days: u32) -> Result<Tls, Error> {
        let role = identity.role();
        let mut params = params(&format!("cacheplane {role}"), days);
        params.distinguished_name.push(DnType::OrganizationalUnitName, identity.to_string());
        params.use_authority_key_identifier_extension = true;
        params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        params.extended_key_usages = vec![ExtendedKeyUsagePurpose::ClientAuth];
        if role.serves() {
            params.extended_key_usages.push(ExtendedKeyUsagePurpose::ServerAuth);
            params.subject_alt_names =
                vec![rcgen::SanType::DnsName(role.server_name().try_into()?)];
        }
        self.sign(&params)
    }

    /// As [`Authority::issue`], for a program whose peers check its host's name, such as etcd.
    pub fn issue_to_hosts(&self, name: &str, hosts: &[String], days: u32) -> Result<Tls, Error> {
        let mut params = params(name, days);
        params.use_authority_key_identifier_extension = true;
        params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        params.extended_key_usages =
            vec![ExtendedKeyUsagePurpose::ClientAuth, ExtendedKeyUsagePurpose::ServerAuth];
        params.subject_alt_names = CertificateParams::new(hosts)?.subject_alt_names;
        self.sign(&params)
    }

    fn sign(&self, params: &CertificateParams) -> Result<Tls, Error> {
        let key = KeyPair::generate()?;
        let certificate = params.signed_by(&key, &self.issuer)?.pem();
        Ok(Tls(Arc::new([self.certificate.clone(), certificate, key.serialize_pem()])))
    }
}

fn params(name: &str, days: u32) -> CertificateParams {
    let mut params = CertificateParams::default();
    params.distinguished_name = DistinguishedName::new();
    params.distinguished_name.push(DnType::CommonName, name);
    // From yesterday, for machines whose clocks are behind.
    params.not_before = (SystemTime::now() - DAY).into();
    params.not_after = (SystemTime::now() + DAY * days.min(Authority::LIFETIME_DAYS)).into();
    params
}
