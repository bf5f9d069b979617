<?xml version="1.0"?>
<!-- The emergency cooling of a synthetic plant. All its data are made up. Times are in hours. -->
<opsa-mef>
  <define-fault-tree name="cooling">
    <define-gate name="no-cooling">
      <label>No cooling water reaches the vessel</label>
      <or><gate name="no-water"/><gate name="no-signal"/><gate name="no-pumping"/></or>
    </define-gate>
    <define-gate name="no-water">
      <label>Both sources of water are lost</label>
      <and><basic-event name="tank"/><basic-event name="river-intake"/></and>
    </define-gate>
    <define-gate name="no-signal">
      <label>Two of the three sensors fail</label>
      <atleast min="2">
        <basic-event name="sensor-1"/>
        <basic-event name="sensor-2"/>
        <basic-event name="sensor-3"/>
      </atleast>
    </define-gate>
    <define-gate name="no-pumping">
      <label>All three trains fail</label>
      <and><gate name="train-a"/><gate name="train-b"/><gate name="train-c"/></and>
    </define-gate>
    <define-gate name="train-a">
      <label>Train A delivers nothing</label>
      <or><basic-event name="pump-a"/><basic-event name="valve-a"/><gate name="bus-a"/></or>
    </define-gate>
    <define-gate name="train-b">
      <label>Train B delivers nothing</label>
      <or><basic-event name="pump-b"/><basic-event name="valve-b"/><gate name="bus-b"/></or>
    </define-gate>
    <define-gate name="train-c">
      <label>Train C, which either bus can feed, delivers nothing</label>
      <or><basic-event name="pump-c"/><basic-event name="valve-c"/><gate name="no-power"/></or>
    </define-gate>
    <define-gate name="no-power">
      <label>Both buses are dead</label>
      <and><gate name="bus-a"/><gate name="bus-b"/></and>
    </define-gate>
    <define-gate name="bus-a">
      <label>Bus A is dead</label>
      <or><basic-event name="switchgear-a"/><gate name="supply-a"/></or>
    </define-gate>
    <define-gate name="supply-a">
      <label>Nothing feeds bus A</label>
      <and><gate name="no-grid"/><basic-event name="diesel-a"/></and>
    </define-gate>
    <define-gate name="bus-b">
      <label>Bus B is dead</label>
      <or><basic-event name="switchgear-b"/><gate name="supply-b"/></or>
    </define-gate>
    <define-gate name="supply-b">
      <label>Nothing feeds bus B</label>
      <and><gate name="no-grid"/><basic-event name="diesel-b"/></and>
    </define-gate>
    <define-gate name="no-grid">
      <label>The grid is lost, or switched off</label>
      <or><basic-event name="grid"/><house-event name="grid-isolated"/></or>
    </define-gate>
  </define-fault-tree>

  <define-CCF-group name="pumps" model="alpha-factor">
    <members><basic-event name="pump-a"/><basic-event name="pump-b"/><basic-event name="pump-c"/></members>
    <distribution>
      <exponential><parameter name="pump-rate"/><system-mission-time/></exponential>
    </distribution>
    <factors>
      <factor level="1"><float value="0.97"/></factor>
      <factor level="2"><float value="0.02"/></factor>
      <factor level="3"><float value="0.01"/></factor>
    </factors>
  </define-CCF-group>

  <model-data>
    <define-parameter name="pump-rate" unit="hours-1"><float value="1e-4"/></define-parameter>
    <define-parameter name="diesel-rate" unit="hours-1"><float value="1e-3"/></define-parameter>
    <define-house-event name="grid-isolated"><constant value="false"/></define-house-event>
    <define-basic-event name="tank"><float value="1e-5"/></define-basic-event>
    <define-basic-event name="river-intake"><float value="0.002"/></define-basic-event>
    <define-basic-event name="grid"><float value="0.01"/></define-basic-event>
    <define-basic-event name="switchgear-a"><float value="2e-4"/></define-basic-event>
    <define-basic-event name="switchgear-b"><float value="2e-4"/></define-basic-event>
    <define-basic-event name="valve-a"><float value="0.001"/></define-basic-event>
    <define-basic-event name="valve-b"><float value="0.001"/></define-basic-event>
    <define-basic-event name="valve-c"><float value="0.001"/></define-basic-event>
    <define-basic-event name="sensor-1"><float value="0.002"/></define-basic-event>
    <define-basic-event name="sensor-2"><float value="0.002"/></define-basic-event>
    <define-basic-event name="sensor-3"><float value="0.002"/></define-basic-event>
    <define-basic-event name="diesel-a">
      <GLM><float value="0.02"/><parameter name="diesel-rate"/><float value="0"/><system-mission-time/></GLM>
    </define-basic-event>
    <define-basic-event name="diesel-b">
      <GLM><float value="0.02"/><parameter name="diesel-rate"/><float value="0"/><system-mission-time/></GLM>
    </define-basic-event>
  </model-data>
</opsa-mef>
