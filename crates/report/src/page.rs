//! The page as a list of sections and blocks, and the files that go with it.

use epical_store::{About, Error, Result, Table};
use indexmap::IndexMap;
use minijinja::value::Serde;
use serde::Serialize;

/// How wide the figures of a gallery are, which decides how many stand side by side.
#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Size {
    Small,
    Medium,
    Large,
    /// One to a row, and scrolled sideways on a phone.
    Whole,
}

/// A drawing, with the name for its file and words for those who cannot see it.
#[derive(Serialize)]
pub(crate) struct Figure {
    pub name: String,
    pub title: String,
    pub svg: String,
}

#[derive(Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
enum Block {
    Text {
        text: String,
    },
    Code {
        text: String,
    },
    List {
        items: Vec<String>,
    },
    Gallery {
        number: usize,
        caption: String,
        size: Size,
        figures: Vec<Figure>,
    },
    Table {
        number: usize,
        caption: String,
        file: String,
        labels: usize,
        header: Vec<String>,
        rows: Vec<Vec<String>>,
    },
}

/// A block, and the words on the fold that hides it until it is asked for.
#[derive(Serialize)]
struct Placed {
    #[serde(flatten)]
    block: Block,
    fold: Option<String>,
}

#[derive(Serialize)]
struct Section {
    title: &'static str,
    blocks: Vec<Placed>,
}

/// One part of the first screen.
#[derive(Default, Serialize)]
pub(crate) struct Card {
    pub title: String,
    /// The section that has the rest.
    pub section: &'static str,
    pub text: String,
    pub figure: Option<Figure>,
    /// Warnings: those in view, and those behind a fold.
    pub worries: [Vec<String>; 2],
}

#[derive(Serialize)]
pub(crate) struct Page {
    title: String,
    description: String,
    cards: Vec<Card>,
    sections: Vec<Section>,
    /// Whether the last figure or table that was offered had anything to show.
    #[serde(skip)]
    has_added: bool,
    #[serde(skip)]
    files: IndexMap<String, Vec<u8>>,
    #[serde(skip)]
    counts: [usize; 2],
}

/// A table as it is shown. The first `labels` columns are words, and the others numbers.
pub(crate) struct Shown {
    pub labels: usize,
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

impl Page {
    pub fn new(about: &About) -> Self {
        Self {
            title: about.title.clone(),
            description: about.description.clone(),
            cards: Vec::new(),
            sections: Vec::new(),
            has_added: false,
            files: IndexMap::new(),
            counts: [0; 2],
        }
    }

    /// Starts a section. One that stays empty is not shown.
    pub fn section(&mut self, title: &'static str) {
        self.sections.push(Section { title, blocks: Vec::new() });
    }

    fn add(&mut self, block: Block) {
        if let Some(section) = self.sections.last_mut() {
            section.blocks.push(Placed { block, fold: None });
        }
        self.has_added = true;
    }

    /// Folds away the figure, table or list that was just offered.
    pub fn fold(&mut self, title: impl Into<String>) {
        if let Some(last) =
            self.sections.last_mut().and_then(|section| section.blocks.last_mut()).filter(|_| self.has_added)
        {
            last.fold = Some(title.into());
        }
    }

    pub fn card(&mut self, mut card: Card) {
        if let Some(figure) = &mut card.figure {
            figure.name = self.keep(&figure.name, "svg", figure.svg.clone().into_bytes());
        }
        self.cards.push(card);
    }

    /// Keeps a file under a name that is safe on any system and not yet taken.
    fn keep(&mut self, name: &str, ending: &str, bytes: Vec<u8>) -> String {
        let stem: String = name
            .chars()
            .take(100)
            .map(|c| if c.is_ascii_alphanumeric() || c == '_' { c.to_ascii_lowercase() } else { '-' })
            .collect();
        let path = |count| {
            if count == 1 {
                format!("figures/{stem}.{ending}")
            } else {
                format!("figures/{stem}-{count}.{ending}")
            }
        };
        let path = (1..).map(path).find(|path| !self.files.contains_key(path)).unwrap_or_default();
        self.files.insert(path.clone(), bytes);
        path
    }

    pub fn text(&mut self, text: impl Into<String>) {
        self.add(Block::Text { text: text.into() });
    }

    pub fn code(&mut self, text: String) {
        self.add(Block::Code { text });
    }

    pub fn list(&mut self, items: Vec<String>) {
        self.has_added = false;
        if !items.is_empty() {
            self.add(Block::List { items });
        }
    }

    pub fn gallery(
        &mut self,
        caption: impl Into<String>,
        size: Size,
        figures: impl IntoIterator<Item = Figure>,
    ) {
        /// More would swell the page past reading. They are still written as files.
        const MOST_SHOWN: usize = 72;
        let (mut figures, mut caption): (Vec<Figure>, String) =
            (figures.into_iter().collect(), caption.into());
        for figure in &mut figures {
            figure.name = self.keep(&figure.name, "svg", figure.svg.clone().into_bytes());
        }
        if figures.len() > MOST_SHOWN {
            caption.push_str(&format!(
                " The other {} are in the folder figures.",
                figures.split_off(MOST_SHOWN).len()
            ));
        }
        self.has_added = false;
        if !figures.is_empty() {
            self.counts[0] += 1;
            self.add(Block::Gallery { number: self.counts[0], caption, size, figures });
        }
    }

    /// `data` is the same table in full precision, for its CSV file.
    pub fn table(
        &mut self,
        name: &str,
        caption: impl Into<String>,
        shown: Shown,
        data: &Table,
    ) -> Result<()> {
        const MOST_SHOWN: usize = 300;
        /// A table with more rows is folded away.
        const LONG: usize = 12;
        let (Shown { labels, header, mut rows }, mut caption) = (shown, caption.into());
        if rows.len() > MOST_SHOWN {
            caption.push_str(&format!(
                " The other {} rows are in the CSV file.",
                rows.split_off(MOST_SHOWN).len()
            ));
        }
        self.has_added = false;
        if !rows.is_empty() {
            let fold = (rows.len() > LONG)
                .then(|| format!("{} ({} rows)", caption.split('.').next().unwrap_or(""), rows.len()));
            let file = self.keep(name, "csv", data.to_csv()?);
            self.counts[1] += 1;
            self.add(Block::Table { number: self.counts[1], caption, file, labels, header, rows });
            fold.into_iter().for_each(|title| self.fold(title));
        }
        Ok(())
    }

    pub fn into_files(mut self) -> Result<Vec<(String, Vec<u8>)>> {
        self.sections.retain(|section| !section.blocks.is_empty());
        // The name ends in .html, which turns escaping on for everything but the drawings.
        let html = minijinja::Environment::new().render_named_str(
            crate::PAGE,
            include_str!("report.html"),
            Serde(&self),
        );
        let html = html.map_err(|cause| Error::Failed(format!("cannot lay out the report: {cause}")))?;
        Ok(self.files.into_iter().chain([(crate::PAGE.to_owned(), html.into_bytes())]).collect())
    }
}
