<?xml version="1.0"?>
<!DOCTYPE benchmark PUBLIC "+//IDN sosy-lab.org//DTD BenchExec benchmark 2.3//EN" "https://www.sosy-lab.org/benchexec/benchmark-2.3.dtd">
<!-- Expects the benchmarks in a folder sv-benchmarks beside this file. A task runs for the properties that it lists. -->
<benchmark tool="toolinfo.saddle" timelimit="15 min" hardtimelimit="16 min" memlimit="15 GB" cpuCores="4">
  <resultfiles>**/witness.*</resultfiles>
  <option name="--sv-witness">witness.yml</option>
  <option name="--stats"/>
  <rundefinition name="termination">
    <tasks>
      <includesfile>sv-benchmarks/c/*-Termination.set</includesfile>
      <propertyfile>sv-benchmarks/c/properties/termination.prp</propertyfile>
    </tasks>
  </rundefinition>
  <rundefinition name="safety">
    <tasks>
      <includesfile>sv-benchmarks/c/Arrays.set</includesfile>
      <includesfile>sv-benchmarks/c/BitVectors.set</includesfile>
      <includesfile>sv-benchmarks/c/Combinations.set</includesfile>
      <includesfile>sv-benchmarks/c/ControlFlow.set</includesfile>
      <includesfile>sv-benchmarks/c/ECA.set</includesfile>
      <includesfile>sv-benchmarks/c/Floats.set</includesfile>
      <includesfile>sv-benchmarks/c/Hardness.set</includesfile>
      <includesfile>sv-benchmarks/c/Hardware.set</includesfile>
      <includesfile>sv-benchmarks/c/Heap.set</includesfile>
      <includesfile>sv-benchmarks/c/Loops.set</includesfile>
      <includesfile>sv-benchmarks/c/ProductLines.set</includesfile>
      <includesfile>sv-benchmarks/c/Recursive.set</includesfile>
      <includesfile>sv-benchmarks/c/Sequentialized.set</includesfile>
      <includesfile>sv-benchmarks/c/XCSP.set</includesfile>
      <propertyfile>sv-benchmarks/c/properties/unreach-call.prp</propertyfile>
    </tasks>
  </rundefinition>
  <rundefinition name="overflow">
    <tasks>
      <includesfile>sv-benchmarks/c/Arrays.set</includesfile>
      <includesfile>sv-benchmarks/c/BitVectors.set</includesfile>
      <includesfile>sv-benchmarks/c/Combinations.set</includesfile>
      <includesfile>sv-benchmarks/c/ControlFlow.set</includesfile>
      <includesfile>sv-benchmarks/c/ECA.set</includesfile>
      <includesfile>sv-benchmarks/c/Floats.set</includesfile>
      <includesfile>sv-benchmarks/c/Hardness.set</includesfile>
      <includesfile>sv-benchmarks/c/Hardware.set</includesfile>
      <includesfile>sv-benchmarks/c/Heap.set</includesfile>
      <includesfile>sv-benchmarks/c/Loops.set</includesfile>
      <includesfile>sv-benchmarks/c/ProductLines.set</includesfile>
      <includesfile>sv-benchmarks/c/Recursive.set</includesfile>
      <includesfile>sv-benchmarks/c/Sequentialized.set</includesfile>
      <includesfile>sv-benchmarks/c/XCSP.set</includesfile>
      <includesfile>sv-benchmarks/c/*-Termination.set</includesfile>
      <propertyfile>sv-benchmarks/c/properties/no-overflow.prp</propertyfile>
    </tasks>
  </rundefinition>
  <columns>
    <column title="engine">engine</column>
  </columns>
</benchmark>
