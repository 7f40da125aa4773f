<!-- Half an hour of random arrivals. A probability is the chance of a vehicle in each second. -->
<routes>
    <flow id="north" from="from_north" to="to_south" end="1800" probability="0.13" departSpeed="max"/>
    <flow id="east" from="from_east" to="to_west" end="1800" probability="0.05" departSpeed="max"/>
    <flow id="south" from="from_south" to="to_north" end="1800" probability="0.10" departSpeed="max"/>
    <flow id="west" from="from_west" to="to_east" end="1800" probability="0.03" departSpeed="max"/>
</routes>
