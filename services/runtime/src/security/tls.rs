//! One party's certificate and key, and the authority that it trusts.

use std::fs;
use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use tonic::transport::{self, Certificate, ClientTlsConfig, ServerTlsConfig};
use x509_parser::pem::parse_x509_pem;

use super::{Error, Identity};

/// The names that a Kubernetes TLS secret has when it is mounted.
const FILES: [&str; 3] = ["ca.crt", "tls.crt", "tls.key"];

/// The PEM of `ca.crt`, `tls.crt` and `tls.key`.
#[derive(Clone)]
pub struct Tls(pub(super) Arc<[String; 3]>);

impl Tls {
    /// Reads the three files of `folder`, and checks that they work.
    pub fn load(folder: &Path) -> Result<Self, Error> {
        let [authority, certificate, key] = FILES.map(|name| read(&folder.join(name)));
        let tls = Self(Arc::new([authority?, certificate?, key?]));
        tls.check().map_err(|cause| Error::Unusable(folder.into(), cause))?;
        Ok(tls)
    }

    /// A handshake would find these faults too, but only the other side would hear of them.
    fn check(&self) -> Result<(), String> {
        for (name, pem) in self.files().take(2) {
            let unreadable = || format!("{name} is not a certificate in PEM");
            let (_, pem) = parse_x509_pem(pem.as_bytes()).map_err(|_| unreadable())?;
            let validity = pem.parse_x509().map_err(|_| unreadable())?.validity().clone();
            if !validity.is_valid() {
                let (from, to) = (validity.not_before, validity.not_after);
                return Err(format!("{name} is valid only from {from} to {to}"));
            }
        }
        let accepted = transport::Server::builder().tls_config(self.server());
        accepted.map(drop).map_err(|_| "tls.key is not the private key of tls.crt, in PEM".into())
    }

    /// Writes the three files into `folder`, readable only by their owner. None is overwritten.
    pub fn save(&self, folder: &Path) -> Result<(), Error> {
        self.files().try_for_each(|(name, pem)| write(folder, name, pem))
    }

    /// Each file's name and content.
    pub fn files(&self) -> impl Iterator<Item = (&'static str, &str)> {
        FILES.into_iter().zip(self.0.iter().map(String::as_str))
    }

    /// Who the certificate says that its holder is.
    pub fn identity(&self) -> Option<Identity> {
        Identity::of(&parse_x509_pem(self.0[1].as_bytes()).ok()?.1.parse_x509().ok()?)
    }

    /// For a client, which checks the server's certificate against the host unless told otherwise.
    pub fn client(&self) -> ClientTlsConfig {
        ClientTlsConfig::new()
            .identity(self.own())
            .ca_certificate(Certificate::from_pem(&self.0[0]))
    }

    pub(crate) fn server(&self) -> ServerTlsConfig {
        ServerTlsConfig::new()
            .identity(self.own())
            .client_ca_root(Certificate::from_pem(&self.0[0]))
    }

    fn own(&self) -> transport::Identity {
        transport::Identity::from_pem(&self.0[1], &self.0[2])
    }
}

pub(super) fn read(file: &Path) -> Result<String, Error> {
    let text = fs::read_to_string(file).map_err(|error| Error::File(file.into(), error))?;
    Ok(text.trim_start_matches('\u{feff}').into())
}

pub(super) fn write(folder: &Path, name: &str, pem: &str) -> Result<(), Error> {
    fs::create_dir_all(folder).map_err(|error| Error::File(folder.into(), error))?;
    let mut options = fs::File::options();
    options.write(true).create_new(true);
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let file = folder.join(name);
    let written = options.open(&file).and_then(|mut file| file.write_all(pem.as_bytes()));
    written.map_err(|error| Error::File(file, error))
}
