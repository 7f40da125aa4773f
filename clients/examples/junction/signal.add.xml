<!-- The signal plan. Each approach has a green of its own, followed by three seconds of amber. -->
<additional>
    <tlLogic id="centre" type="static" programID="study" offset="0">
        <phase duration="{north}" state="Grrr"/>
        <phase duration="3" state="yrrr"/>
        <phase duration="{east}" state="rGrr"/>
        <phase duration="3" state="ryrr"/>
        <phase duration="{south}" state="rrGr"/>
        <phase duration="3" state="rryr"/>
        <phase duration="{west}" state="rrrG"/>
        <phase duration="3" state="rrry"/>
    </tlLogic>
</additional>
