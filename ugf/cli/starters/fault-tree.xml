<?xml version="1.0"?>
<!-- A synthetic fault tree in the Open-PSA format. An event is a failure. Times are in hours. -->
<opsa-mef>
  <define-fault-tree name="water-supply">
    <!-- The top event is the gate that no other gate uses. -->
    <define-gate name="no-water">
      <or><basic-event name="tank"/><gate name="no-signal"/><gate name="no-pumping"/></or>
    </define-gate>
    <define-gate name="no-signal">
      <atleast min="2">
        <basic-event name="sensor-1"/><basic-event name="sensor-2"/><basic-event name="sensor-3"/>
      </atleast>
    </define-gate>
    <define-gate name="no-pumping">
      <and><gate name="train-a"/><gate name="train-b"/></and>
    </define-gate>
    <!-- An event under several gates, as the power is here, is one event. -->
    <define-gate name="train-a">
      <or><basic-event name="pump-a"/><basic-event name="power"/></or>
    </define-gate>
    <define-gate name="train-b">
      <or><basic-event name="pump-b"/><basic-event name="power"/></or>
    </define-gate>
  </define-fault-tree>

  <model-data>
    <!-- These events have a fixed probability. -->
    <define-basic-event name="tank"><float value="1e-5"/></define-basic-event>
    <define-basic-event name="power"><float value="2e-4"/></define-basic-event>
    <define-basic-event name="sensor-1"><float value="0.005"/></define-basic-event>
    <define-basic-event name="sensor-2"><float value="0.005"/></define-basic-event>
    <define-basic-event name="sensor-3"><float value="0.005"/></define-basic-event>
    <!-- These have a failure rate per hour, and the model file gives the mission time. -->
    <define-basic-event name="pump-a">
      <exponential><float value="5e-4"/><system-mission-time/></exponential>
    </define-basic-event>
    <define-basic-event name="pump-b">
      <exponential><float value="5e-4"/><system-mission-time/></exponential>
    </define-basic-event>
  </model-data>
</opsa-mef>
