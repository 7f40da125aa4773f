<routes>
    <flow id="west_east" from="from_west" to="to_east" end="1800" period="exp({west_east})" departSpeed="max"/>
    <flow id="east_west" from="from_east" to="to_west" end="1800" period="exp({east_west})" departSpeed="max"/>
    <flow id="west_park" from="from_west" to="to_park" end="1800" period="exp({west_park})" departSpeed="max"/>
    <flow id="mill_park" from="from_mill" to="to_park" end="1800" period="exp({mill_park})" departSpeed="max"/>
    <flow id="park_east" from="from_park" to="to_east" end="1800" period="exp({park_east})" departSpeed="max"/>
    <flow id="mill_west" from="from_mill" to="to_west" end="1800" period="exp({mill_west})" departSpeed="max"/>
    <flow id="school_dock" from="from_school" to="to_dock" end="1800" period="exp({school_dock})" departSpeed="max"/>
    <flow id="dock_school" from="from_dock" to="to_school" end="1800" period="exp({dock_school})" departSpeed="max"/>
    <flow id="east_school" from="from_east" to="to_school" end="1800" period="exp({east_school})" departSpeed="max"/>
    <flow id="school_west" from="from_school" to="to_west" end="1800" period="exp({school_west})" departSpeed="max"/>
</routes>
