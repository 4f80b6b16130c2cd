<?xml version="1.0"?>
<!DOCTYPE benchmark PUBLIC "+//IDN sosy-lab.org//DTD BenchExec benchmark 2.3//EN" "https://www.sosy-lab.org/benchexec/benchmark-2.3.dtd">
<!-- The log takes standard error too, and the model track's validator reads all that follows the verdict, so no option
     here may print statistics. -->
<benchmark tool="toolinfo.saddle" timelimit="30 min" hardtimelimit="30 min" memlimit="30 GB" cpuCores="8">
  <rundefinition name="horn">
    <tasks name="LIA-Lin">
      <includesfile>chc-benchmarks/LIA-Lin.set</includesfile>
      <propertyfile>chc-benchmarks/properties/check-sat.prp</propertyfile>
    </tasks>
    <tasks name="LIA">
      <includesfile>chc-benchmarks/LIA.set</includesfile>
      <propertyfile>chc-benchmarks/properties/check-sat.prp</propertyfile>
    </tasks>
    <tasks name="LRA-Lin">
      <includesfile>chc-benchmarks/LRA-Lin.set</includesfile>
      <propertyfile>chc-benchmarks/properties/check-sat.prp</propertyfile>
    </tasks>
    <tasks name="LIA-Lin-Arrays">
      <includesfile>chc-benchmarks/LIA-Lin-Arrays.set</includesfile>
      <propertyfile>chc-benchmarks/properties/check-sat.prp</propertyfile>
    </tasks>
    <tasks name="LIA-Arrays">
      <includesfile>chc-benchmarks/LIA-Arrays.set</includesfile>
      <propertyfile>chc-benchmarks/properties/check-sat.prp</propertyfile>
    </tasks>
    <tasks name="ADT-LIA">
      <includesfile>chc-benchmarks/ADT-LIA.set</includesfile>
      <propertyfile>chc-benchmarks/properties/check-sat.prp</propertyfile>
    </tasks>
    <tasks name="ADT-LIA-Arrays">
      <includesfile>chc-benchmarks/ADT-LIA-Arrays.set</includesfile>
      <propertyfile>chc-benchmarks/properties/check-sat.prp</propertyfile>
    </tasks>
    <tasks name="BV-Lin">
      <includesfile>chc-benchmarks/BV-Lin.set</includesfile>
      <propertyfile>chc-benchmarks/properties/check-sat.prp</propertyfile>
    </tasks>
    <tasks name="BV">
      <includesfile>chc-benchmarks/BV.set</includesfile>
      <propertyfile>chc-benchmarks/properties/check-sat.prp</propertyfile>
    </tasks>
  </rundefinition>
</benchmark>
