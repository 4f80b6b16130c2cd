"""BenchExec's tool-info module for Saddle."""

from pathlib import Path

from benchexec import result
from benchexec.tools.template import BaseTool2, UnsupportedFeatureException

# SV-COMP's property files without their spaces, each with its flags.
PROPERTIES = {
    "CHECK(init(main()),LTL(Fend))": {"--property": "termination"},
    "CHECK(init(main()),LTL(G!overflow))": {"--property": "no-overflow"},
    **{
        f"CHECK(init(main()),LTL(G!call({name}())))": {"--property": "safety", "--error-function": name}
        for name in ("reach_error", "__VERIFIER_error")
    },
}
RESULTS: dict[str, str] = {
    "YES": result.RESULT_TRUE_PROP,
    "NO": result.RESULT_FALSE_TERMINATION,
    "true": result.RESULT_TRUE_PROP,
    "false": result.RESULT_FALSE_REACH,
    **dict.fromkeys(["sat", "valid", "realizable"], result.RESULT_TRUE_PROP),
    **dict.fromkeys(["unsat", "invalid", "unrealizable"], result.RESULT_FALSE_PROP),
    **dict.fromkeys(["MAYBE", "unknown"], result.RESULT_UNKNOWN),
}
# The share of BenchExec's limits that Saddle takes, so that it answers before it is killed.
SHARE = 0.95


class Tool(BaseTool2):
    """Saddle verifies C programs, Horn clauses and fixpoint logic, and checks every answer."""

    REQUIRED_PATHS = ("bin", "lib")

    def name(self) -> str:
        return "Saddle"

    def executable(self, tool_locator: BaseTool2.ToolLocator) -> str:
        return str(tool_locator.find_executable("saddle", subdir="bin"))

    def version(self, executable: str) -> str:
        return str(self._version_from_tool(executable, line_prefix="saddle"))

    def program_files(self, executable: str) -> list[str]:
        return list(self._program_files_from_executable(executable, self.REQUIRED_PATHS, parent_dir=True))

    def cmdline(
        self, executable: str, options: list[str], task: BaseTool2.Task, rlimits: BaseTool2.ResourceLimits
    ) -> list[str]:
        given = {option.partition("=")[0] for option in options}
        flags = {**limit_flags(rlimits), **task_flags(task)}
        derived = [f"{flag}={value}" for flag, value in flags.items() if flag not in given]
        return [executable, "solve", *derived, *options, task.single_input_file]

    def determine_result(self, run: BaseTool2.Run) -> str:
        verdict = next((RESULTS[line] for line in run.output if line in RESULTS), None)
        # A verdict stands although its witness could not be written.
        lacks_witness = run.exit_code.value == 1 and run.output.any_line_contains(" is not written")
        if verdict is None or (run.exit_code.value != 0 and not lacks_witness):
            return str(result.RESULT_ERROR)
        if verdict == result.RESULT_UNKNOWN and run.output.any_line_contains("no answer: timeout"):
            return str(result.RESULT_TIMEOUT)
        if verdict == result.RESULT_FALSE_REACH and "--property=no-overflow" in run.cmdline:
            return str(result.RESULT_FALSE_OVERFLOW)
        if verdict == result.RESULT_FALSE_REACH and any(is_property_file(word) for word in run.cmdline):
            return str(result.RESULT_FALSE_PROP)
        return verdict

    def get_value_from_output(self, output: BaseTool2.RunOutput, identifier: str) -> str | None:
        """Reads a line that `--stats` prints, such as `engine` or `check_seconds`."""
        prefix = f"{identifier}: "
        return next((line.removeprefix(prefix) for line in output if line.startswith(prefix)), None)


def is_property_file(word: str) -> bool:
    return word.startswith("--property=") and "." in word


def limit_flags(limits: BaseTool2.ResourceLimits) -> dict[str, str]:
    flags = {}
    # Without a number of cores, two engines run, so that processor time bounds wall-clock time.
    cores = limits.cpu_cores or (2 if limits.cputime else None)
    times = [time for time in (limits.walltime, limits.cputime and limits.cputime / cores) if time]
    if times:
        flags["--timeout"] = f"{min(times) * SHARE:g}"
    if cores:
        flags["--jobs"] = str(cores)
    if limits.memory:
        flags["--memory"] = str(max(1, int(limits.memory * SHARE) >> 20))
    return flags


def task_flags(task: BaseTool2.Task) -> dict[str, str]:
    if not task.property_file or Path(task.single_input_file).suffix.lower() not in (".c", ".i"):
        return {}
    text = "".join(Path(task.property_file).read_text(encoding="utf-8").split())
    # The atoms of a temporal formula stand in quotes.
    flags = {"--property": str(task.property_file)} if '"' in text else PROPERTIES.get(text)
    if flags is None:
        raise UnsupportedFeatureException(f"Saddle does not verify the property in {task.property_file}")
    model = (task.options or {}).get("data_model", "ILP32").lower()
    return {**flags, "--semantics": "sv-comp", "--data-model": model}
