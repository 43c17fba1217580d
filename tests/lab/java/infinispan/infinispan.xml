<infinispan>
  <jgroups>
    <stack name="delayed">
      <TCP bind_addr="127.0.0.1" bind_port="${lab.port}" port_range="0" tcp_nodelay="true" diag.enabled="false"/>
      <Delay/>
      <TCPPING initial_hosts="${lab.members}" port_range="0"/>
      <MERGE3 min_interval="1000" max_interval="3000"/>
      <FD_ALL3/>
      <VERIFY_SUSPECT2/>
      <pbcast.NAKACK2 use_mcast_xmit="false"/>
      <UNICAST3/>
      <pbcast.STABLE/>
      <pbcast.GMS print_local_addr="false" join_timeout="2000"/>
      <UFC/>
      <MFC/>
      <FRAG4/>
    </stack>
  </jgroups>
  <cache-container name="default" statistics="true">
    <transport cluster="lab" stack="delayed" node-name="node${lab.index}"/>
    <metrics jvm="true" names-as-tags="${lab.names_as_tags}" legacy="${lab.legacy}"/>
  </cache-container>
</infinispan>
