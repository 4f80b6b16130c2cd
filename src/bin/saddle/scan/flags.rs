//! Which of a build's flags bear on what a program means. No other reaches the compiler that reads it.

use std::path::Path;

use super::sources::shown;

/// These take a path, as the next word or in the same one.
const PATHS: [&str; 9] =
    ["-isystem", "-iquote", "-idirafter", "-include", "-imacros", "-isysroot", "--sysroot=", "--sysroot", "-I"];
/// These take some other value in the same two ways.
const VALUES: [&str; 4] = ["-D", "-U", "--target=", "-target"];
/// These are dropped together with the next word.
const SKIPPED: &str = "-o -MF -MT -MQ -MJ -x -Xclang -Xlinker -Xassembler -Xpreprocessor -mllvm -arch -L -l -T -u -z -B
    --param -aux-info -include-pch -dumpdir -dumpbase -specs -wrapper -iprefix -iwithprefix -iwithprefixbefore";
const WHOLE: &str = "-ansi -m32 -m64 -mx32 -nostdinc -undef -pthread -trigraphs -mms-bitfields -malign-double
    -mlong-double-64 -mlong-double-128 -O -O0 -O1 -O2 -O3 -Os -Og -Oz";
/// Each may follow `-f` or `-fno-`.
const FEATURES: &str =
    "wrapv strict-overflow signed-char unsigned-char short-enums short-wchar pack-struct ms-extensions
    gnu89-inline builtin asm dollars-in-identifiers";
/// They only define macros, which a header may insist on.
const INSTRUCTION_SETS: [&str; 9] =
    ["-msse", "-mssse", "-mavx", "-mbmi", "-maes", "-mpclmul", "-mfma", "-mpopcnt", "-msha"];
/// The most files of flags that one command may name.
const FILE_LIMIT: usize = 64;

fn is_among(names: &str, name: &str) -> bool {
    names.split_whitespace().any(|known| known == name)
}

/// `directory` is where the compiler would run. The paths of the result hold where Saddle does.
pub fn meaningful(words: &[String], directory: &Path) -> Result<Vec<String>, String> {
    let (mut kept, mut files) = (Vec::new(), 0);
    let mut words: Vec<String> = words.iter().rev().cloned().collect();
    while let Some(word) = words.pop() {
        let feature = word.strip_prefix("-fno-").or(word.strip_prefix("-f"));
        let option = PATHS.iter().chain(&VALUES).find(|own| word.starts_with(**own));
        if let Some(file) = word.strip_prefix('@') {
            files += 1;
            let text = std::fs::read_to_string(directory.join(file))
                .map_err(|error| format!("cannot read {word}: {error}"))?;
            let more =
                shlex::split(&text).filter(|_| files <= FILE_LIMIT).ok_or(format!("{word} is no list of flags"))?;
            words.extend(more.into_iter().rev());
        } else if let Some(list) = word.strip_prefix("-Wp,") {
            words.extend(list.rsplit(',').map(str::to_owned));
        } else if is_among(SKIPPED, &word) {
            // CMake names a precompiled header's source as `-Xclang -include -Xclang FILE`.
            if words.pop().is_some_and(|next| word == "-Xclang" && next == "-include") && words.pop().is_some() {
                words.push("-include".into());
            }
        } else if let Some(option) = option {
            let value = if word == *option {
                words.pop().ok_or(format!("{word} lacks its value"))?
            } else {
                word[option.len()..].into()
            };
            let path = directory.join(&value);
            let is_searched = matches!(*option, "-include" | "-imacros") && !path.is_file();
            let value = if PATHS.contains(option) && !is_searched { shown(&path).display().to_string() } else { value };
            match *option {
                "-target" | "--target=" => kept.push(format!("--target={value}")),
                // With `-include`, clang would look for a precompiled header beside it.
                "-include" => kept.extend(["-Xclang".into(), "-include".into(), "-Xclang".into(), value]),
                _ => kept.extend([option.trim_end_matches('=').to_owned(), value]),
            }
        } else if word == "-funsigned-bitfields" || word == "-fno-signed-bitfields" || word.starts_with("-fsso-struct")
        {
            return Err(format!("Saddle does not follow {word}"));
        } else if is_among(WHOLE, &word)
            || feature.is_some_and(|own| is_among(FEATURES, own))
            || ["-std=", "--std=", "-fpack-struct=", "-fno-builtin-"].iter().any(|own| word.starts_with(own))
            || word == "-ffreestanding"
            || (INSTRUCTION_SETS.iter().any(|own| word.starts_with(own)) && !word.contains('=') && word.len() < 16)
        {
            kept.push(word);
        }
    }
    Ok(kept)
}
