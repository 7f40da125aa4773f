<!-- A crossing of two roads, with one lane each way and no turns. Written by netconvert. -->
<net version="1.9" junctionCornerDetail="5" limitTurnSpeed="5.50">

    <location netOffset="400.00,400.00" convBoundary="0.00,0.00,800.00,800.00" origBoundary="-400.00,-400.00,400.00,400.00" projParameter="!"/>

    <edge id="from_east" from="e" to="centre" priority="-1">
        <lane id="from_east_0" index="0" speed="13.89" length="400.00" shape="800.00,401.60 407.20,401.60"/>
    </edge>
    <edge id="from_north" from="n" to="centre" priority="-1">
        <lane id="from_north_0" index="0" speed="13.89" length="400.00" shape="398.40,800.00 398.40,407.20"/>
    </edge>
    <edge id="from_south" from="s" to="centre" priority="-1">
        <lane id="from_south_0" index="0" speed="13.89" length="400.00" shape="401.60,0.00 401.60,392.80"/>
    </edge>
    <edge id="from_west" from="w" to="centre" priority="-1">
        <lane id="from_west_0" index="0" speed="13.89" length="400.00" shape="0.00,398.40 392.80,398.40"/>
    </edge>
    <edge id="to_east" from="centre" to="e" priority="-1">
        <lane id="to_east_0" index="0" speed="13.89" length="400.00" shape="407.20,398.40 800.00,398.40"/>
    </edge>
    <edge id="to_north" from="centre" to="n" priority="-1">
        <lane id="to_north_0" index="0" speed="13.89" length="400.00" shape="401.60,407.20 401.60,800.00"/>
    </edge>
    <edge id="to_south" from="centre" to="s" priority="-1">
        <lane id="to_south_0" index="0" speed="13.89" length="400.00" shape="398.40,392.80 398.40,0.00"/>
    </edge>
    <edge id="to_west" from="centre" to="w" priority="-1">
        <lane id="to_west_0" index="0" speed="13.89" length="400.00" shape="392.80,401.60 0.00,401.60"/>
    </edge>

    <tlLogic id="centre" type="static" programID="0" offset="0">
        <phase duration="42" state="GrGr"/>
        <phase duration="3"  state="yryr"/>
        <phase duration="42" state="rGrG"/>
        <phase duration="3"  state="ryry"/>
    </tlLogic>

    <junction id="centre" type="traffic_light" x="400.00" y="400.00" incLanes="from_north_0 from_east_0 from_south_0 from_west_0" intLanes="" shape="396.80,407.20 403.20,407.20 403.64,404.98 404.20,404.20 404.98,403.64 405.98,403.31 407.20,403.20 407.20,396.80 404.98,396.36 404.20,395.80 403.64,395.02 403.31,394.02 403.20,392.80 396.80,392.80 396.36,395.02 395.80,395.80 395.02,396.36 394.02,396.69 392.80,396.80 392.80,403.20 395.02,403.64 395.80,404.20 396.36,404.98 396.69,405.98">
        <request index="0" response="0000" foes="1010"/>
        <request index="1" response="0101" foes="0101"/>
        <request index="2" response="0000" foes="1010"/>
        <request index="3" response="0101" foes="0101"/>
    </junction>
    <junction id="e" type="dead_end" x="800.00" y="400.00" incLanes="to_east_0" intLanes="" shape="800.00,400.00 800.00,396.80 800.00,400.00"/>
    <junction id="n" type="dead_end" x="400.00" y="800.00" incLanes="to_north_0" intLanes="" shape="400.00,800.00 403.20,800.00 400.00,800.00"/>
    <junction id="s" type="dead_end" x="400.00" y="0.00" incLanes="to_south_0" intLanes="" shape="400.00,0.00 396.80,0.00 400.00,0.00"/>
    <junction id="w" type="dead_end" x="0.00" y="400.00" incLanes="to_west_0" intLanes="" shape="0.00,400.00 0.00,403.20 0.00,400.00"/>

    <connection from="from_east" to="to_west" fromLane="0" toLane="0" tl="centre" linkIndex="1" dir="s" state="o"/>
    <connection from="from_north" to="to_south" fromLane="0" toLane="0" tl="centre" linkIndex="0" dir="s" state="O"/>
    <connection from="from_south" to="to_north" fromLane="0" toLane="0" tl="centre" linkIndex="2" dir="s" state="O"/>
    <connection from="from_west" to="to_east" fromLane="0" toLane="0" tl="centre" linkIndex="3" dir="s" state="o"/>

</net>
