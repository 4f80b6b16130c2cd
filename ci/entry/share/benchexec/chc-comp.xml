<?xml version="1.0"?>
<!DOCTYPE benchmark PUBLIC "+//IDN sosy-lab.org//DTD BenchExec benchmark 2.3//EN" "https://www.sosy-lab.org/benchexec/benchmark-2.3.dtd">
<!-- Expects the benchmarks in a folder chc-benchmarks beside this file. The log takes standard error too, and the
     model track's validator reads all that follows the verdict, so no option here may print statistics. -->
<benchmark tool="toolinfo.saddle" timelimit="30 min" memlimit="15 GB" cpuCores="4">
  <propertyfile>chc-benchmarks/properties/check-sat.prp</propertyfile>
  <rundefinition name="horn">
    <tasks name="LIA-Lin">
      <includesfile>chc-benchmarks/LIA-Lin.set</includesfile>
    </tasks>
    <tasks name="LIA">
      <includesfile>chc-benchmarks/LIA.set</includesfile>
    </tasks>
    <tasks name="LRA-Lin">
      <includesfile>chc-benchmarks/LRA-Lin.set</includesfile>
    </tasks>
  </rundefinition>
</benchmark>
