//! Model text to tokens.

use logos::Logos;

use crate::error::{Result, Span, fail};
use crate::limits;

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[ \t\r\n\f\u{feff}\u{a0}]+")]
#[logos(skip(r"#[^\n\r]*", allow_greedy = true))]
pub(crate) enum Kind {
    #[regex(r"[\p{L}_][\p{L}0-9_]*")]
    Word,
    #[regex(r"([0-9]+(\.[0-9]+)?|\.[0-9]+)([eE][+-]?[0-9]+)?")]
    Number,
    #[regex(r#""[^"\n\r]*""#)]
    Text,
    #[regex(r"->|\.\.|<=|>=|==|!=|[-+*/^<>=,:|()\[\]{}]")]
    Sign,
    End,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub span: Span,
    pub starts_line: bool,
}

/// The tokens of `text`, always closed by one [`Kind::End`].
pub(crate) fn lex(text: &str) -> Result<Vec<Token<'_>>> {
    if text.len() > limits::TEXT_BYTES {
        fail!(Span::default(), "the model file is larger than the limit of {} MB", limits::TEXT_BYTES >> 20);
    }
    let mut tokens = Vec::new();
    let mut last_end = 0;
    for (kind, range) in Kind::lexer(text).spanned() {
        let Ok(kind) = kind else { return stray_character(text, range.start) };
        let starts_line = tokens.is_empty() || text[last_end..range.start].contains(['\n', '\r']);
        last_end = range.end;
        let span = Span { start: range.start, end: range.end };
        tokens.push(Token { kind, text: &text[range], span, starts_line });
    }
    let span = Span { start: last_end, end: last_end };
    tokens.push(Token { kind: Kind::End, text: "", span, starts_line: true });
    Ok(tokens)
}

fn stray_character<T>(text: &str, start: usize) -> Result<T> {
    let start = text.floor_char_boundary(start);
    let found = text[start..].chars().next().unwrap_or(' ');
    let span = Span { start, end: (start + found.len_utf8()).min(text.len()) };
    let plain = match found {
        '"' => fail!(span, "this quotation is not closed on its line"),
        '“' | '”' | '\'' | '‘' | '’' => "\"",
        '−' | '–' | '—' => "-",
        '×' | '·' => "*",
        '→' => "->",
        '&' => "and",
        '!' => "not",
        '%' => "/ 100",
        _ => fail!(span, "unexpected character {found:?}"),
    };
    fail!(span, "unexpected character {found:?}"; "write `{plain}`")
}
