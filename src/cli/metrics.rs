//! Serving the latest report to Prometheus.

use std::net::{SocketAddr, TcpListener};
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::{Context, Result, anyhow};
use tiny_http::{Header, Response, Server};

use crate::analysis::report::Report;

const CONTENT_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";

/// Binding is apart from serving, because threads may start only after privileges are given up.
pub fn bind(address: SocketAddr) -> Result<TcpListener> {
    TcpListener::bind(address).with_context(|| format!("--metrics {address}"))
}

pub struct Metrics(Arc<Mutex<Arc<Report>>>);

impl Metrics {
    pub fn serve(listener: TcpListener, max_series: usize) -> Result<Self> {
        super::output::say(&format!(
            "serving metrics on http://{}/metrics",
            listener.local_addr()?
        ));
        let server =
            Server::from_listener(listener, None).map_err(|error| anyhow!("--metrics: {error}"))?;
        let content_type = Header::from_bytes("Content-Type", CONTENT_TYPE)
            .map_err(|()| anyhow!("bad content type"))?;
        let latest = Arc::new(Mutex::new(Arc::<Report>::default()));
        let shared = latest.clone();
        std::thread::Builder::new().name("metrics".to_owned()).spawn(move || {
            for request in server.incoming_requests() {
                let report = shared.lock().unwrap_or_else(PoisonError::into_inner).clone();
                let page = (request.url().split('?').next() == Some("/metrics"))
                    .then(|| crate::report::metrics(&report, max_series).ok());
                let response = match page.flatten() {
                    Some(page) => Response::from_string(page).with_header(content_type.clone()),
                    None => Response::from_string("see /metrics\n").with_status_code(404),
                };
                // A scraper that hangs up will come back.
                let _ = request.respond(response);
            }
        })?;
        Ok(Self(latest))
    }

    pub fn update(&self, report: &Arc<Report>) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = report.clone();
    }
}
