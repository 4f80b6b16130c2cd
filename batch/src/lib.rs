//! Suites, results and reports of the Saddle verifier.
