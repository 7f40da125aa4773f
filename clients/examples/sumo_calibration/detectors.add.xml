<additional>
    <inductionLoop id="from_west" lane="from_west_0" pos="60" period="1800" file="detectors.out.xml"/>
    <inductionLoop id="from_east" lane="from_east_0" pos="60" period="1800" file="detectors.out.xml"/>
    <inductionLoop id="from_mill" lane="from_mill_0" pos="60" period="1800" file="detectors.out.xml"/>
    <inductionLoop id="from_school" lane="from_school_0" pos="60" period="1800" file="detectors.out.xml"/>
    <inductionLoop id="from_dock" lane="from_dock_0" pos="60" period="1800" file="detectors.out.xml"/>
    <inductionLoop id="to_west" lane="to_west_0" pos="60" period="1800" file="detectors.out.xml"/>
    <inductionLoop id="to_east" lane="to_east_0" pos="60" period="1800" file="detectors.out.xml"/>
    <inductionLoop id="to_park" lane="to_park_0" pos="60" period="1800" file="detectors.out.xml"/>
    <inductionLoop id="to_school" lane="to_school_0" pos="60" period="1800" file="detectors.out.xml"/>
    <inductionLoop id="to_dock" lane="to_dock_0" pos="60" period="1800" file="detectors.out.xml"/>
    <inductionLoop id="eastbound" lane="eastbound_0" pos="60" period="1800" file="detectors.out.xml"/>
    <inductionLoop id="westbound" lane="westbound_0" pos="60" period="1800" file="detectors.out.xml"/>
</additional>
