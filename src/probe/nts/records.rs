//! The records of the key exchange (RFC 8915, section 4.1).

use std::io::{self, Read};

use super::COOKIES;
use crate::model::KeyFailure;

const CRITICAL: u16 = 0x8000;
const END: u16 = 0;
const NEXT_PROTOCOL: u16 = 1;
const ERROR: u16 = 2;
const WARNING: u16 = 3;
const ALGORITHM: u16 = 4;
const NEW_COOKIE: u16 = 5;
const SERVER: u16 = 6;
const PORT: u16 = 7;
const NTP_V4: u8 = 0;
/// AES-SIV-CMAC-256, which every server must have.
pub const AES_SIV: u8 = 15;
/// The next protocol, the algorithm, and the end.
pub const REQUEST: [u8; 16] = [0x80, 1, 0, 2, 0, NTP_V4, 0x80, 4, 0, 2, 0, AES_SIV, 0x80, 0, 0, 0];
/// A real answer is about a kilobyte.
const LONGEST_ANSWER: u64 = 16 << 10;

#[derive(Debug, Default, PartialEq)]
pub struct Answer {
    pub cookies: Vec<Vec<u8>>,
    /// Where NTP is to be asked, if not at the same host and the usual port.
    pub host: Option<String>,
    pub port: Option<u16>,
}

/// The outer error is the stream's.
pub fn read_answer(stream: impl Read) -> io::Result<Result<Answer, KeyFailure>> {
    let mut stream = stream.take(LONGEST_ANSWER);
    let (mut answer, mut has_ntp, mut has_algorithm) = (Answer::default(), false, false);
    let failure = loop {
        let mut header = [[0; 2]; 2];
        stream.read_exact(header.as_flattened_mut())?;
        let [kind, length] = header.map(u16::from_be_bytes);
        let mut body = vec![0; length.into()];
        stream.read_exact(&mut body)?;
        let number = <[u8; 2]>::try_from(&body[..]).ok().map(u16::from_be_bytes);
        match (kind & !CRITICAL, number) {
            (END, _) if !has_ntp => break KeyFailure::NoNtp,
            (END, _) if !has_algorithm => break KeyFailure::NoAlgorithm,
            (END, _) if !answer.cookies.is_empty() => return Ok(Ok(answer)),
            (NEXT_PROTOCOL, _) => has_ntp = number == Some(NTP_V4.into()),
            (ERROR, Some(code)) => break KeyFailure::Error(code),
            // No warning has been defined, and one that is not known counts as an error.
            (WARNING, Some(code)) => break KeyFailure::Warning(code),
            (ALGORITHM, _) => has_algorithm = number == Some(AES_SIV.into()),
            (NEW_COOKIE, _) if answer.cookies.len() < COOKIES => answer.cookies.push(body),
            (NEW_COOKIE, _) => {}
            (SERVER, _) => answer.host = Some(String::from_utf8_lossy(&body).into_owned()),
            (PORT, Some(port)) => answer.port = Some(port),
            (END | ERROR | WARNING | PORT, _) => break KeyFailure::NoKeys,
            (unknown, _) if kind & CRITICAL != 0 => break KeyFailure::UnknownRecord(unknown),
            _ => {}
        }
    };
    Ok(Err(failure))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_answer_counts_only_as_the_rfc_says() {
        let [ntp, algorithm, cookie]: [&[u8]; 3] =
            [&[0x80, 1, 0, 2, 0, 0], &[0, 4, 0, 2, 0, 15], &[0, 5, 0, 1, 9]];
        let failure = |records: &[&[u8]]| {
            read_answer(&[&records.concat()[..], &[0x80, 0, 0, 0]].concat()[..]).unwrap().err()
        };
        let beside = |record| failure(&[ntp, algorithm, cookie, record]);
        assert_eq!(beside(&[0x12, 0x34, 0, 1, 7]), None);
        assert_eq!(beside(&[0x92, 0x34, 0, 1, 7]), Some(KeyFailure::UnknownRecord(0x1234)));
        assert_eq!(beside(&[0x80, 3, 0, 2, 0, 7]), Some(KeyFailure::Warning(7)));
        assert_eq!(beside(&[0x80, 2, 0, 2, 0, 2]), Some(KeyFailure::Error(2)));
        assert_eq!(failure(&[algorithm, cookie]), Some(KeyFailure::NoNtp));
        assert_eq!(failure(&[&[0x80, 1, 0, 2, 0, 1], algorithm, cookie]), Some(KeyFailure::NoNtp));
        assert_eq!(failure(&[ntp, &[0, 4, 0, 0], cookie]), Some(KeyFailure::NoAlgorithm));
        assert_eq!(failure(&[ntp, algorithm]), Some(KeyFailure::NoKeys));
    }
}
