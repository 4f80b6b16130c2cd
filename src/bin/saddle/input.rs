//! The problem on the command line, with the options that say how it is read.

use std::io::Write;
use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum};
use saddle_batch::suite::benchexec::{Question, TaskDefinition};
use saddle_input::{DataModel, Format, Options, Property, PropertyFile, Semantics, SignedOverflow, Source};

use crate::failure::Failure;
use crate::scan::database::Database;
use crate::scan::terminal::printable;

/// The extensions of what users bring but Saddle does not read, each with its name and a way on.
const UNREAD: [(&[&str], &str, &str); 2] = [
    (&["cpp", "cc", "cxx", "c++", "hpp"], "C++", "if the file is plain C, say so with --format c"),
    (&["t2"], "T2's format", "it reads transition systems as .ari and .koat"),
];

/// The value of `--property`.
#[derive(Clone)]
enum Asked {
    Named(Property),
    File(PropertyFile),
}

#[derive(Clone, Copy, ValueEnum)]
enum DataModelName {
    Ilp32,
    Lp64,
}

#[derive(Clone, Copy, ValueEnum)]
enum SemanticsName {
    /// C as it is compiled
    C,
    /// The rules of SV-COMP's tasks
    SvComp,
    /// termCOMP's rules: integers are unbounded, and unknown code has no effect
    Termcomp,
}

#[derive(Clone, Copy, ValueEnum)]
enum OverflowName {
    /// Assumed not to happen, or proved not to under --data-model
    Undefined,
    /// It wraps around, as with -fwrapv
    Wrap,
}

fn format_names() -> impl TypedValueParser<Value = Format> {
    PossibleValuesParser::new(Format::NAMES.iter().map(|(name, _)| name))
        .try_map(|name| Format::of_name(&name).ok_or("there is no such format"))
}

fn asked(text: &str) -> Result<Asked, String> {
    match (Property::of_name(text), Path::new(text)) {
        (Some(property), _) => Ok(Asked::Named(property)),
        (_, path) if path.extension().is_some() || path.exists() => PropertyFile::named(path).map(Asked::File),
        _ => Err(format!("expected {}, or a .prp file", Property::ALL.map(Property::name).join(", "))),
    }
}

#[derive(Args)]
pub struct InputArguments {
    /// The problem, or its BenchExec task definition; `-` reads standard input
    pub file: PathBuf,
    /// The input's format [default: by extension, then by content]
    #[arg(long, value_parser = format_names())]
    format: Option<Format>,
    #[command(flatten)]
    c: ForC,
}

#[derive(Args)]
struct ForC {
    /// What to verify of a C program: termination, safety, no-overflow, what a .prp file asks, or the ltl or ctl in its
    /// comments. Of a transition system too, complexity asks for bounds on the runtime [default: termination]
    #[arg(long, value_parser = asked, help_heading = HEADING)]
    property: Option<Asked>,
    /// Verify that every run satisfies this formula, such as 'G(!"locked" || F "!locked")'
    #[arg(long, value_name = "FORMULA", help_heading = HEADING)]
    ltl: Option<String>,
    /// Verify this formula of CTL, such as 'AG EF "idle"'
    #[arg(long, value_name = "FORMULA", conflicts_with = "ltl", help_heading = HEADING)]
    ctl: Option<String>,
    /// What a C program means [default: c, or sv-comp for a task definition]
    #[arg(long, help_heading = HEADING)]
    semantics: Option<SemanticsName>,
    /// The widths of C's types, with a proof that no signed arithmetic overflows [default: lp64, without that proof]
    #[arg(long, ignore_case = true, help_heading = HEADING)]
    data_model: Option<DataModelName>,
    /// What signed overflow does [default: undefined]
    #[arg(long, help_heading = HEADING)]
    signed_overflow: Option<OverflowName>,
    /// Analyse this C function for all arguments, in place of `main`
    #[arg(long, value_name = "NAME", help_heading = HEADING)]
    entry: Option<String>,
    /// Let safety fail at a call of this function, and nowhere else
    #[arg(long, value_name = "NAME", help_heading = HEADING)]
    error_function: Option<String>,
    /// Take the file's flags and target from this compile database, or from the one in this folder
    #[arg(short = 'p', value_name = "compile_commands.json", help_heading = HEADING)]
    database: Option<PathBuf>,
    /// A folder in which the C preprocessor looks for headers
    #[arg(short = 'I', value_name = "DIR", help_heading = HEADING)]
    include: Vec<PathBuf>,
    /// A macro for the C preprocessor
    #[arg(short = 'D', value_name = "NAME[=VALUE]", help_heading = HEADING)]
    define: Vec<String>,
    /// A flag for the C compiler; so is each word after `--`
    #[arg(long, value_name = "FLAG", allow_hyphen_values = true, help_heading = HEADING)]
    compiler_flag: Vec<String>,
}

const HEADING: &str = "C programs";

/// A text with all that is needed to translate it.
#[derive(Clone)]
pub struct Input {
    pub source: Source,
    pub format: Format,
    pub options: Options,
}

impl From<DataModelName> for DataModel {
    fn from(name: DataModelName) -> DataModel {
        match name {
            DataModelName::Ilp32 => DataModel::Ilp32,
            DataModelName::Lp64 => DataModel::Lp64,
        }
    }
}

impl ForC {
    /// The property that the flags name or imply.
    fn property(&self) -> Result<Option<Property>, Failure> {
        let implied = self.ltl.as_ref().map(|_| Property::Ltl).or(self.ctl.as_ref().map(|_| Property::Ctl));
        match (&self.property, implied) {
            (None, _) => Ok(implied),
            (Some(Asked::File(file)), None) => Ok(Some(file.property)),
            (Some(Asked::Named(named)), _) if implied.is_none_or(|implied| implied == *named) => Ok(Some(*named)),
            _ => Err(Failure::input("--property and the formula ask two questions; give one of them")),
        }
    }

    /// These options, with `base` for those that are not given.
    fn over(&self, mut base: Options) -> Result<Options, Failure> {
        fn or<T: Clone>(given: &[T], base: Vec<T>) -> Vec<T> {
            if given.is_empty() { base } else { given.to_vec() }
        }
        let semantics = self.semantics.map(|name| match name {
            SemanticsName::C => Semantics::C,
            SemanticsName::SvComp => Semantics::SvComp,
            SemanticsName::Termcomp => Semantics::Termcomp,
        });
        let signed_overflow = self.signed_overflow.map(|name| match name {
            OverflowName::Undefined => SignedOverflow::Undefined,
            OverflowName::Wrap => SignedOverflow::Wrap,
        });
        if let Some(Asked::File(file)) = &self.property {
            base = file.clone().over(base);
        }
        let property = self.property()?.unwrap_or(base.property);
        let base_formula = if property == base.property { base.formula } else { None };
        Ok(Options {
            property,
            formula: self.ltl.clone().or(self.ctl.clone()).or(base_formula),
            semantics: semantics.unwrap_or(base.semantics),
            data_model: self.data_model.map(DataModel::from).or(base.data_model),
            signed_overflow: signed_overflow.unwrap_or(base.signed_overflow),
            entry: self.entry.clone().or(base.entry),
            error_function: self.error_function.clone().or(base.error_function),
            include_folders: or(&self.include, base.include_folders),
            defines: or(&self.define, base.defines),
            compiler_flags: or(&self.compiler_flag, base.compiler_flags),
            controller: base.controller,
            harness: base.harness,
        })
    }

    /// The flags that the database has for a file, and then those of the command line.
    fn flags_from(&self, database: &Path, source: &Source) -> Result<Vec<String>, String> {
        let file = source.path.as_deref().ok_or("-p needs a file that the database names, and not standard input")?;
        // These are to win over the database's, as the flags after `--` do.
        let defines = self.define.iter().filter(|define| !define.is_empty()).map(|define| format!("-D{define}"));
        let user_flags: Vec<String> = defines.chain(self.compiler_flag.iter().cloned()).collect();
        let (flags, warnings) = Database::read(database)?.flags_of(file, &user_flags)?;
        for warning in warnings {
            let _ = writeln!(std::io::stderr(), "warning: {}", printable(&warning));
        }
        Ok(flags)
    }

    fn given(&self) -> Vec<&'static str> {
        let all = [
            ("--property", !matches!(self.property, None | Some(Asked::Named(Property::Complexity)))),
            ("--ltl", self.ltl.is_some()),
            ("--ctl", self.ctl.is_some()),
            ("--semantics", self.semantics.is_some()),
            ("--data-model", self.data_model.is_some()),
            ("--signed-overflow", self.signed_overflow.is_some()),
            ("--entry", self.entry.is_some()),
            ("--error-function", self.error_function.is_some()),
            ("-p", self.database.is_some()),
            ("-I", !self.include.is_empty()),
            ("-D", !self.define.is_empty()),
            ("compiler flags", !self.compiler_flag.is_empty()),
        ];
        all.into_iter().filter(|(_, is_given)| *is_given).map(|(flag, _)| flag).collect()
    }
}

impl InputArguments {
    /// The format that `--format` names.
    pub fn named_format(&self) -> Option<Format> {
        self.format
    }

    pub fn names_semantics(&self) -> bool {
        self.c.semantics.is_some()
    }

    pub fn asks_complexity(&self) -> bool {
        matches!(self.c.property, Some(Asked::Named(Property::Complexity)))
    }

    pub fn has_compiler_flags(&self) -> bool {
        !self.c.compiler_flag.is_empty() || self.c.database.is_some()
    }

    pub fn read(&self) -> Result<Input, Failure> {
        self.read_as(None, |options| options)
    }

    /// `format` and `adjust` come between a task definition's choices and the command line's.
    pub fn read_as(&self, format: Option<Format>, adjust: impl FnOnce(Options) -> Options) -> Result<Input, Failure> {
        let many =
            |what| Failure::input(format!("{0} is {what}; `saddle bench {0}` runs its problems", self.file.display()));
        if self.file.is_dir() {
            return Err(many("a folder"));
        }
        let (file, options) = match TaskDefinition::read(&self.file)? {
            Some(task) => self.of_task(task)?,
            None if self.format.is_none() && ["yaml", "yml", "set"].contains(&extension(&self.file).as_str()) => {
                return Err(many("a suite"));
            }
            None => (self.file.clone(), Options::default()),
        };
        self.complete(Source::read(&file).map_err(Failure::input)?, format, adjust(options))
    }

    fn of_task(&self, task: TaskDefinition) -> Result<(PathBuf, Options), Failure> {
        let in_task = |cause| Failure::input(format!("{}: {cause}", self.file.display()));
        let [file] = task.inputs.as_slice() else { return Err(in_task("a task must have exactly one input file")) };
        let property = self.c.property()?;
        let fits = |question: &&Question| property.is_none() || question.property() == property;
        let asked = task.questions.iter().find(fits);
        if asked.is_none() && property.is_none() {
            return Err(in_task("Saddle verifies none of its properties"));
        }

        let mut data_model = None;
        if let Some(name) = &task.data_model
            && self.c.data_model.is_none()
        {
            let name = DataModelName::from_str(name, true).map_err(|_| in_task("its data model is unknown"))?;
            data_model = Some(DataModel::from(name));
        }
        let mut options = Options { semantics: Semantics::SvComp, data_model, ..Options::default() };
        if let Some(file) = asked.and_then(|question| question.file.clone()) {
            options = file.over(options);
        }
        Ok((file.clone(), options))
    }

    pub fn with_source(&self, source: Source) -> Result<Input, Failure> {
        self.complete(source, None, Options::default())
    }

    fn complete(&self, source: Source, format: Option<Format>, base: Options) -> Result<Input, Failure> {
        let suffix = source.path.as_deref().map(extension).unwrap_or_default();
        let unread = UNREAD.iter().find(|(extensions, ..)| extensions.contains(&suffix.as_str()));
        if let Some((_, name, remedy)) = unread
            && self.format.or(format).is_none()
        {
            return Err(Failure::input(format!("{}: Saddle does not read {name}; {remedy}", source.name)));
        }
        let unknown = || Failure::input(format!("cannot tell the format of {}; name it with --format", source.name));
        let format = self
            .format
            .or(Format::of_extension(&suffix))
            .or(format)
            .or_else(|| Format::of(&source))
            .ok_or_else(unknown)?;
        if format == Format::C {
            let mut options = self.c.over(base)?;
            if let Some(database) = &self.c.database {
                options.compiler_flags = self.c.flags_from(database, &source).map_err(Failure::input)?;
            }
            return Ok(Input { source, format, options });
        }
        self.warn_of_c_flags(&source.name);
        let asks_complexity = self.asks_complexity() || base.property == Property::Complexity;
        let property = if asks_complexity { Property::Complexity } else { Property::default() };
        Ok(Input { source, format, options: Options { property, ..Options::default() } })
    }

    pub fn warn_of_c_flags(&self, name: &str) {
        let ignored = self.c.given().join(", ");
        if !ignored.is_empty() {
            let _ = writeln!(std::io::stderr(), "warning: {name} is no C program, so these have no effect: {ignored}");
        }
    }
}

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

impl Input {
    pub fn translate(&self) -> Result<saddle_translators::Translation, saddle_translators::Error> {
        saddle::translate(&self.source, self.format, &self.options)
    }
}
