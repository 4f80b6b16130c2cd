<?xml version="1.0"?>
<!DOCTYPE benchmark PUBLIC "+//IDN sosy-lab.org//DTD BenchExec benchmark 2.3//EN" "https://www.sosy-lab.org/benchexec/benchmark-2.3.dtd">
<!-- Expects the benchmarks in a folder sv-benchmarks beside this file. -->
<benchmark tool="toolinfo.saddle" timelimit="15 min" memlimit="15 GB" cpuCores="4">
  <option name="--stats"/>
  <rundefinition name="termination">
    <tasks>
      <includesfile>sv-benchmarks/c/Termination-*.set</includesfile>
      <propertyfile>sv-benchmarks/c/properties/termination.prp</propertyfile>
    </tasks>
  </rundefinition>
  <rundefinition name="safety">
    <tasks>
      <includesfile>sv-benchmarks/c/*Loops.set</includesfile>
      <propertyfile>sv-benchmarks/c/properties/unreach-call.prp</propertyfile>
    </tasks>
  </rundefinition>
  <columns>
    <column title="engine">engine</column>
  </columns>
</benchmark>
