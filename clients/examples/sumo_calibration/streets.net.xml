<?xml version="1.0" encoding="UTF-8"?>

<net version="1.9" junctionCornerDetail="5" limitTurnSpeed="5.50">

    <location netOffset="200.00,150.00" convBoundary="0.00,0.00,700.00,300.00" origBoundary="-200.00,-150.00,500.00,150.00" projParameter="!"/>

    <edge id="eastbound" from="A" to="B" priority="-1">
        <lane id="eastbound_0" index="0" speed="13.90" length="300.00" shape="207.20,148.40 492.80,148.40"/>
    </edge>
    <edge id="from_dock" from="dock" to="B" priority="-1">
        <lane id="from_dock_0" index="0" speed="13.90" length="150.00" shape="501.60,0.00 501.60,142.80"/>
    </edge>
    <edge id="from_east" from="east" to="B" priority="-1">
        <lane id="from_east_0" index="0" speed="13.90" length="200.00" shape="700.00,151.60 507.20,151.60"/>
    </edge>
    <edge id="from_mill" from="mill" to="A" priority="-1">
        <lane id="from_mill_0" index="0" speed="13.90" length="150.00" shape="198.40,300.00 198.40,157.20"/>
    </edge>
    <edge id="from_park" from="park" to="A" priority="-1">
        <lane id="from_park_0" index="0" speed="13.90" length="150.00" shape="201.60,0.00 201.60,142.80"/>
    </edge>
    <edge id="from_school" from="school" to="B" priority="-1">
        <lane id="from_school_0" index="0" speed="13.90" length="150.00" shape="498.40,300.00 498.40,157.20"/>
    </edge>
    <edge id="from_west" from="west" to="A" priority="-1">
        <lane id="from_west_0" index="0" speed="13.90" length="200.00" shape="0.00,148.40 192.80,148.40"/>
    </edge>
    <edge id="to_dock" from="B" to="dock" priority="-1">
        <lane id="to_dock_0" index="0" speed="13.90" length="150.00" shape="498.40,142.80 498.40,0.00"/>
    </edge>
    <edge id="to_east" from="B" to="east" priority="-1">
        <lane id="to_east_0" index="0" speed="13.90" length="200.00" shape="507.20,148.40 700.00,148.40"/>
    </edge>
    <edge id="to_mill" from="A" to="mill" priority="-1">
        <lane id="to_mill_0" index="0" speed="13.90" length="150.00" shape="201.60,157.20 201.60,300.00"/>
    </edge>
    <edge id="to_park" from="A" to="park" priority="-1">
        <lane id="to_park_0" index="0" speed="13.90" length="150.00" shape="198.40,142.80 198.40,0.00"/>
    </edge>
    <edge id="to_school" from="B" to="school" priority="-1">
        <lane id="to_school_0" index="0" speed="13.90" length="150.00" shape="501.60,157.20 501.60,300.00"/>
    </edge>
    <edge id="to_west" from="A" to="west" priority="-1">
        <lane id="to_west_0" index="0" speed="13.90" length="200.00" shape="192.80,151.60 0.00,151.60"/>
    </edge>
    <edge id="westbound" from="B" to="A" priority="-1">
        <lane id="westbound_0" index="0" speed="13.90" length="300.00" shape="492.80,151.60 207.20,151.60"/>
    </edge>

    <tlLogic id="A" type="static" programID="0" offset="0">
        <phase duration="27" state="GGgrrrGGgrrr"/>
        <phase duration="3"  state="yyyrrryyyrrr"/>
        <phase duration="27" state="rrrGGgrrrGGg"/>
        <phase duration="3"  state="rrryyyrrryyy"/>
    </tlLogic>
    <tlLogic id="B" type="static" programID="0" offset="0">
        <phase duration="27" state="GGgrrrGGgrrr"/>
        <phase duration="3"  state="yyyrrryyyrrr"/>
        <phase duration="27" state="rrrGGgrrrGGg"/>
        <phase duration="3"  state="rrryyyrrryyy"/>
    </tlLogic>

    <junction id="A" type="traffic_light" x="200.00" y="150.00" incLanes="from_mill_0 westbound_0 from_park_0 from_west_0" intLanes="" shape="196.80,157.20 203.20,157.20 203.64,154.98 204.20,154.20 204.98,153.64 205.98,153.31 207.20,153.20 207.20,146.80 204.98,146.36 204.20,145.80 203.64,145.02 203.31,144.02 203.20,142.80 196.80,142.80 196.36,145.02 195.80,145.80 195.02,146.36 194.02,146.69 192.80,146.80 192.80,153.20 195.02,153.64 195.80,154.20 196.36,154.98 196.69,155.98">
        <request index="0"  response="000000000000" foes="000100010000"/>
        <request index="1"  response="000000000000" foes="111100110000"/>
        <request index="2"  response="000011000000" foes="110011110000"/>
        <request index="3"  response="000010000000" foes="100010000000"/>
        <request index="4"  response="000110000111" foes="100110000111"/>
        <request index="5"  response="011110000110" foes="011110000110"/>
        <request index="6"  response="000000000000" foes="010000000100"/>
        <request index="7"  response="000000000000" foes="110000111100"/>
        <request index="8"  response="000000000011" foes="110000110011"/>
        <request index="9"  response="000000000010" foes="000000100010"/>
        <request index="10" response="000111000110" foes="000111100110"/>
        <request index="11" response="000110011110" foes="000110011110"/>
    </junction>
    <junction id="B" type="traffic_light" x="500.00" y="150.00" incLanes="from_school_0 from_east_0 from_dock_0 eastbound_0" intLanes="" shape="496.80,157.20 503.20,157.20 503.64,154.98 504.20,154.20 504.98,153.64 505.98,153.31 507.20,153.20 507.20,146.80 504.98,146.36 504.20,145.80 503.64,145.02 503.31,144.02 503.20,142.80 496.80,142.80 496.36,145.02 495.80,145.80 495.02,146.36 494.02,146.69 492.80,146.80 492.80,153.20 495.02,153.64 495.80,154.20 496.36,154.98 496.69,155.98">
        <request index="0"  response="000000000000" foes="000100010000"/>
        <request index="1"  response="000000000000" foes="111100110000"/>
        <request index="2"  response="000011000000" foes="110011110000"/>
        <request index="3"  response="000010000000" foes="100010000000"/>
        <request index="4"  response="000110000111" foes="100110000111"/>
        <request index="5"  response="011110000110" foes="011110000110"/>
        <request index="6"  response="000000000000" foes="010000000100"/>
        <request index="7"  response="000000000000" foes="110000111100"/>
        <request index="8"  response="000000000011" foes="110000110011"/>
        <request index="9"  response="000000000010" foes="000000100010"/>
        <request index="10" response="000111000110" foes="000111100110"/>
        <request index="11" response="000110011110" foes="000110011110"/>
    </junction>
    <junction id="dock" type="dead_end" x="500.00" y="0.00" incLanes="to_dock_0" intLanes="" shape="500.00,0.00 496.80,0.00 500.00,0.00"/>
    <junction id="east" type="dead_end" x="700.00" y="150.00" incLanes="to_east_0" intLanes="" shape="700.00,150.00 700.00,146.80 700.00,150.00"/>
    <junction id="mill" type="dead_end" x="200.00" y="300.00" incLanes="to_mill_0" intLanes="" shape="200.00,300.00 203.20,300.00 200.00,300.00"/>
    <junction id="park" type="dead_end" x="200.00" y="0.00" incLanes="to_park_0" intLanes="" shape="200.00,0.00 196.80,0.00 200.00,0.00"/>
    <junction id="school" type="dead_end" x="500.00" y="300.00" incLanes="to_school_0" intLanes="" shape="500.00,300.00 503.20,300.00 500.00,300.00"/>
    <junction id="west" type="dead_end" x="0.00" y="150.00" incLanes="to_west_0" intLanes="" shape="0.00,150.00 0.00,153.20 0.00,150.00"/>

    <connection from="eastbound" to="to_dock" fromLane="0" toLane="0" tl="B" linkIndex="9" dir="r" state="o"/>
    <connection from="eastbound" to="to_east" fromLane="0" toLane="0" tl="B" linkIndex="10" dir="s" state="o"/>
    <connection from="eastbound" to="to_school" fromLane="0" toLane="0" tl="B" linkIndex="11" dir="l" state="o"/>
    <connection from="from_dock" to="to_east" fromLane="0" toLane="0" tl="B" linkIndex="6" dir="r" state="O"/>
    <connection from="from_dock" to="to_school" fromLane="0" toLane="0" tl="B" linkIndex="7" dir="s" state="O"/>
    <connection from="from_dock" to="westbound" fromLane="0" toLane="0" tl="B" linkIndex="8" dir="l" state="o"/>
    <connection from="from_east" to="to_school" fromLane="0" toLane="0" tl="B" linkIndex="3" dir="r" state="o"/>
    <connection from="from_east" to="westbound" fromLane="0" toLane="0" tl="B" linkIndex="4" dir="s" state="o"/>
    <connection from="from_east" to="to_dock" fromLane="0" toLane="0" tl="B" linkIndex="5" dir="l" state="o"/>
    <connection from="from_mill" to="to_west" fromLane="0" toLane="0" tl="A" linkIndex="0" dir="r" state="O"/>
    <connection from="from_mill" to="to_park" fromLane="0" toLane="0" tl="A" linkIndex="1" dir="s" state="O"/>
    <connection from="from_mill" to="eastbound" fromLane="0" toLane="0" tl="A" linkIndex="2" dir="l" state="o"/>
    <connection from="from_park" to="eastbound" fromLane="0" toLane="0" tl="A" linkIndex="6" dir="r" state="O"/>
    <connection from="from_park" to="to_mill" fromLane="0" toLane="0" tl="A" linkIndex="7" dir="s" state="O"/>
    <connection from="from_park" to="to_west" fromLane="0" toLane="0" tl="A" linkIndex="8" dir="l" state="o"/>
    <connection from="from_school" to="westbound" fromLane="0" toLane="0" tl="B" linkIndex="0" dir="r" state="O"/>
    <connection from="from_school" to="to_dock" fromLane="0" toLane="0" tl="B" linkIndex="1" dir="s" state="O"/>
    <connection from="from_school" to="to_east" fromLane="0" toLane="0" tl="B" linkIndex="2" dir="l" state="o"/>
    <connection from="from_west" to="to_park" fromLane="0" toLane="0" tl="A" linkIndex="9" dir="r" state="o"/>
    <connection from="from_west" to="eastbound" fromLane="0" toLane="0" tl="A" linkIndex="10" dir="s" state="o"/>
    <connection from="from_west" to="to_mill" fromLane="0" toLane="0" tl="A" linkIndex="11" dir="l" state="o"/>
    <connection from="westbound" to="to_mill" fromLane="0" toLane="0" tl="A" linkIndex="3" dir="r" state="o"/>
    <connection from="westbound" to="to_west" fromLane="0" toLane="0" tl="A" linkIndex="4" dir="s" state="o"/>
    <connection from="westbound" to="to_park" fromLane="0" toLane="0" tl="A" linkIndex="5" dir="l" state="o"/>

</net>
