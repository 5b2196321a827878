"""One small network in every format: a-b carries 10 and b-c carries 2.5, both ways."""

GRAPHML = """<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="d0" for="edge" attr.name="capacity" attr.type="double"><default>10</default></key>
<key id="d1" for="node" attr.name="label" attr.type="string"/>
<key id="d2" for="node" attr.name="Longitude"/><key id="d3" for="node" attr.name="Latitude"/>
<graph edgedefault="undirected">
<node id="a"><data key="d1">Köln</data><data key="d2">7</data><data key="d3">51</data></node>
<node id="b"><data key="d1">None</data></node>
<node id="c"><data key="d1">None</data></node>
<edge source="a" target="b"/>
<edge source="b" target="c"><data key="d0">2.5</data></edge>
</graph>
</graphml>
"""

GML = """Creator "by hand"
graph [
  # The labels repeat.
  node [ id "a" label "K&#246;ln" Longitude 7 Latitude 51 ]
  node [ id "b" label "None" ]
  node [ id "c" label "None" ]
  edge [ source "a" target "b" capacity 10 LinkLabel "[fast] #1" ]
  edge [ source "b" target "c" capacity 2.5 ]
]
"""

NODE_LINK = """{"directed": false, "multigraph": false, "graph": {"name": "line"},
"nodes": [{"id": "a", "name": "K\\u00f6ln", "pos": [7, 51]}, {"id": "b"}, {"id": "c"}],
"edges": [
  {"source": "a", "target": "b", "capacity": 10, "note": "{[\\""},
  {"source": "b", "target": "c", "capacity": 2.5}
]}
"""

NETJSON = """{"type": "NetworkGraph", "metric": "ETX",
"nodes": [{"id": "a", "label": "Köln", "properties": {"location": {"lat": 51, "lng": 7}}},
  {"id": "b", "local_addresses": ["b2"]}, {"id": "c"}],
"links": [
  {"source": "a", "target": "b", "cost": 1.0},
  {"source": "b2", "target": "c", "cost": 4},
  {"source": "a", "target": "c", "cost": 1.0, "properties": {"status": "down"}}
]}
"""

SNDLIB = """?SNDlib native format; type: network; version: 1.0
META (
  unit = MBITPERSEC
)
NODES (
  a ( 7 51 )
  b ( 8 50 )
  c ( 9 49 )
)
LINKS (
  one ( a b ) 10.00 0 0 0 ( 4 1 16 3 )  # installed
  two ( b c ) 2.50 0 0 0 ( )
)
DEMANDS (
  d ( c a ) 1 7.00 UNLIMITED
  d ( a b ) 1 3.00 4
)
ADMISSIBLE_PATHS (
  d (
    p ( two one )
  )
)
"""

SNDLIB_XML = """<network xmlns="http://sndlib.zib.de/network"><meta><unit>MBITPERSEC</unit></meta>
<networkStructure><nodes>
<node id="a"><coordinates><x>7</x><y>51</y></coordinates></node><node id="b"/><node id="c"/>
</nodes><links>
<link id="one"><source>a</source><target>b</target>
<preInstalledModule><capacity>10.0</capacity></preInstalledModule></link>
<link id="two"><source>b</source><target>c</target>
<additionalModules><addModule><capacity>2.5</capacity></addModule></additionalModules></link>
</links></networkStructure><demands>
<demand id="d"><source>c</source><target>a</target><demandValue> 7.0 </demandValue></demand>
<demand id="e"><source>a</source><target>b</target><demandValue>3</demandValue></demand>
</demands></network>
"""

REPETITA = """NODES 3
label x y
a 7 51
b 8 50
c 9 49

EDGES 4
label src dest weight bw delay
e0 0 1 99 10 1
e1 1 0 99 10 1
e2 1 2 99 2.5 1
e3 2 1 99 2.5 1
"""

TABLE = "source,target,capacity\na,b,10\nb,a,10\nb,c,2.5\nc,b,2.5\n"
MATRIX = ",a,b,c\na,0,10,0\nb,10,0,2.5\nc,0,2.5,0\n"
EDGE_LIST = (
    "a b {'capacity': 10}\nb a {'capacity': 10}\nb c {'capacity': 2.5}\nc b {'capacity': 2.5}\n"
)

DOT = """/* The cable */
graph line {
  edge [capacity=10]
  a [label="Köln", pos="7,51!"];
  a:east -- b;  // A port is not a node.
  subgraph cluster_slow { "b" -- c [capacity="2.5"] }
}
"""

MESHVIEWER = """{"timestamp": "2020-01-01T00:00:00", "nodes": [
  {"node_id": "a", "hostname": "Köln", "location": {"longitude": 7, "latitude": 51}},
  {"node_id": "b", "is_online": true}, {"node_id": "c"}],
"links": [
  {"type": "wifi", "source": "a", "target": "b", "source_tq": 1, "target_tq": 1},
  {"type": "wifi", "source": "b", "target": "c", "source_tq": 0.25, "target_tq": 0.25}
]}
"""

PYNTM = """INTERFACES_TABLE
node_object_name\tremote_node_object_name\tname\tcost\tcapacity\tcircuit_id
a\tb\ta-b\t4\t10\t1
b\ta\tb-a\t4\t10\t1
b\tc\tb-c\t4\t2.5
c\tb\tc-b\t4\t2.5

NODES_TABLE
name\tlon\tlat
a\t7\t51

DEMANDS_TABLE
source\tdest\ttraffic\tname
c\ta\t7\tone

RSVP_LSP_TABLE
source\tdest\tname
a\tb\ttunnel
"""

TNTP = """<NUMBER OF NODES> 3
<FIRST THRU NODE> 1
<NUMBER OF LINKS> 4
<ORIGINAL HEADER>~ Init node Term node Capacity Length ;
<END OF METADATA>

~\tinit_node\tterm_node\tcapacity\tlength\t;
\t0\t1\t10\t6\t;
\t1\t0\t10\t6\t;
1 2 2.5 4;
2 1 2.5 4
"""

# These have no capacities, or are flows for REPETITA's three nodes.
INET = "3 2\n0\t500\t200\n1\t400\t900\n2\t700\t100\n0\t1\t30\n1\t2\t40\n"
CCH = """1 @Alpha,+XX + bb\t(1) &1 -> <2> {-9}  =r1.example! r0
2 @Beta,+XX  \t(2) -> <1> <3>  =r2.example r0
3 @? bb\t(1) -> <2>  =10.0.0.3 r1
-9 =192.0.2.9 r1
"""
WEIGHTS = "Alpha1 Beta2 2.5\nBeta2 Alpha1 2.5\nBeta2 New+Gamma,+YY3 4\nNew+Gamma,+YY3 Beta2 4\n"
TRIPS = """<NUMBER OF ZONES> 3
<TOTAL OD FLOW> 10.5
<END OF METADATA>

Origin \t0
    0 :  0.0;    2 :  7.5;
Origin 2
    1 : 3;
"""
TOTEM = """<?xml version="1.0"?>
<TrafficMatrixFile><info><units><unit type="bandwidth" value="kbps"/></units></info>
<IntraTM ASID="1"><src id="0"><dst id="0">0</dst><dst id="2">7.5</dst></src>
<src id="2"><dst id="1">3</dst></src></IntraTM></TrafficMatrixFile>
"""
FLATTENED = "0 0 7.5 0 0 0 0 3 0\n"

LINKS = [("a", "b", 10), ("b", "a", 10), ("b", "c", 2.5), ("c", "b", 2.5)]
ALL = {
    "graphml": GRAPHML,
    "gml": GML,
    "node-link": NODE_LINK,
    "netjson": NETJSON,
    "sndlib": SNDLIB,
    "sndlib-xml": SNDLIB_XML,
    "repetita": REPETITA,
    "table": TABLE,
    "matrix": MATRIX,
    "edge-list": EDGE_LIST,
    "dot": DOT,
    "meshviewer": MESHVIEWER,
    "pyntm": PYNTM,
    "tntp": TNTP,
}
BARE = {"inet": INET, "cch": CCH, "weights": WEIGHTS}
FLOWS = {"trips": TRIPS, "totem": TOTEM, "flattened": FLATTENED}
