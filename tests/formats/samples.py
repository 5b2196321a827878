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
}
