//! Serving the latest report to Prometheus.

use std::convert::Infallible;
use std::net::{SocketAddr, TcpListener};
use std::time::Duration;

use anyhow::{Context, Result};
use hyper::header::{CONTENT_TYPE, HeaderValue};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Method, Request, Response, StatusCode};
use hyper_util::rt::TokioIo;
use tokio::task::JoinHandle;

use crate::pipeline::Latest;

const TEXT_FORMAT: &str = "text/plain; version=0.0.4; charset=utf-8";
/// Prometheus' own default timeout for a scrape. Each connection serves one request.
const TIMEOUT: Duration = Duration::from_secs(10);
/// Far more than scrape at once, and far under the usual limit of 1,024 open files.
const MAX_CONNECTIONS: usize = 64;
/// Accepting fails while there are no descriptors, and must not spin then.
const RETRY: Duration = Duration::from_millis(100);

/// Binding is apart from serving, because threads may start only after privileges are given up.
pub fn bind(address: SocketAddr) -> Result<TcpListener> {
    TcpListener::bind(address).with_context(|| format!("--metrics {address}"))
}

#[derive(Clone)]
pub struct Metrics {
    latest: Latest,
    max_series: usize,
}

impl Metrics {
    /// Serves whatever is put into the result.
    pub fn serve(listener: TcpListener, max_series: usize) -> Result<Latest> {
        super::output::say(&format!(
            "serving metrics on http://{}/metrics",
            listener.local_addr()?
        ));
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        listener.set_nonblocking(true)?;
        let listener = runtime.block_on(async { tokio::net::TcpListener::from_std(listener) })?;
        let latest = Latest::default();
        let served = Self { latest: latest.clone(), max_series };
        let thread = std::thread::Builder::new().name("metrics".to_owned());
        thread.spawn(move || runtime.block_on(served.accept(listener)))?;
        Ok(latest)
    }

    async fn accept(self, listener: tokio::net::TcpListener) {
        let mut open: Vec<JoinHandle<()>> = Vec::new();
        loop {
            let Ok((stream, _)) = listener.accept().await else {
                tokio::time::sleep(RETRY).await;
                continue;
            };
            // The oldest gives way, so that idle connections cannot keep a scrape out.
            open.retain(|connection| !connection.is_finished());
            if open.len() == MAX_CONNECTIONS {
                open.remove(0).abort();
            }
            let metrics = self.clone();
            open.push(tokio::spawn(async move {
                let answer =
                    |request| std::future::ready(Ok::<_, Infallible>(metrics.answer(&request)));
                let mut http = http1::Builder::new();
                let served = http
                    .keep_alive(false)
                    .serve_connection(TokioIo::new(stream), service_fn(answer));
                // A scraper that hangs up or stalls will come back.
                let _ = tokio::time::timeout(TIMEOUT, served).await;
            }));
            tokio::task::yield_now().await;
        }
    }

    fn answer(&self, request: &Request<hyper::body::Incoming>) -> Response<String> {
        let report = self.latest.get();
        let is_scrape = request.uri().path() == "/metrics"
            && matches!(*request.method(), Method::GET | Method::HEAD);
        let page =
            is_scrape.then(|| crate::report::metrics(&report, self.max_series).ok()).flatten();
        let status = if page.is_some() { StatusCode::OK } else { StatusCode::NOT_FOUND };
        let mut response = Response::new(page.unwrap_or_else(|| "GET /metrics\n".to_owned()));
        *response.status_mut() = status;
        response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(TEXT_FORMAT));
        response
    }
}
