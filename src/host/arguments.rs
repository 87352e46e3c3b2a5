//! Another program's command line, read as getopt would.

pub struct Arguments {
    options: Vec<(String, Option<String>)>,
    pub operands: Vec<String>,
}

impl Arguments {
    /// `valued` are the letters that take a value. A long option takes the next word unless that is an option.
    pub fn parse(words: &[String], valued: &str) -> Self {
        let mut parsed = Self { options: Vec::new(), operands: Vec::new() };
        let mut words = words.iter().peekable();
        while let Some(word) = words.next() {
            if let Some(long) = word.strip_prefix("--") {
                let (name, value) =
                    long.split_once('=').map_or((long, None), |(name, value)| (name, Some(value)));
                let value = value
                    .or_else(|| words.next_if(|next| !next.starts_with('-')).map(String::as_str));
                parsed.options.push((name.to_owned(), value.map(str::to_owned)));
            } else if let Some(letters) = word.strip_prefix('-') {
                for (at, letter) in letters.char_indices() {
                    let rest =
                        Some(&letters[at + letter.len_utf8()..]).filter(|rest| !rest.is_empty());
                    let value = valued
                        .contains(letter)
                        .then(|| rest.or_else(|| words.next().map(String::as_str)));
                    parsed.options.push((letter.to_string(), value.flatten().map(str::to_owned)));
                    if value.is_some() {
                        break;
                    }
                }
            } else {
                parsed.operands.push(word.clone());
            }
        }
        parsed
    }

    pub fn has(&self, name: &str) -> bool {
        self.options.iter().any(|(own, _)| own == name)
    }

    pub fn values<'a>(&'a self, name: &'a str) -> impl DoubleEndedIterator<Item = &'a str> {
        self.options
            .iter()
            .filter(move |(own, _)| own == name)
            .filter_map(|(_, value)| value.as_deref())
    }

    pub fn value<'a>(&'a self, name: &'a str) -> Option<&'a str> {
        self.values(name).next_back()
    }
}
