<?xml version="1.0" encoding="UTF-8"?>
<!-- Two recipes, as a kitchen program exports them. -->
<cookbook xmlns="urn:example:cookbook" language="en">
  <recipe id="r1" serves="4" course="soup">
    <title>Leek &amp; potato soup</title>
    <ingredients>
      <item amount="3" unit="piece" name="leek"/>
      <item amount="500" unit="g" name="potato"/>
      <item amount="1" unit="l" name="stock" optional="no"/>
      <item name="pepper"/>
    </ingredients>
    <method>
      <step>Slice the <ref>leeks</ref> and soften them in <ref>butter</ref>.</step>
      <step timer="25">Add the rest, and simmer until <em>just</em> tender.</step>
      <step>Blend.</step>
    </method>
  </recipe>
  <recipe id="r2" serves="2">
    <title>Crêpes</title>
    <source kind='book' page='112'><author>A. Morel</author><year>1987</year></source>
    <ingredients>
      <item amount="125" unit="g" name="flour" />
      <item amount="2" name="egg" />
    </ingredients>
    <method>
      <step>Whisk, then rest for <time unit="min">30</time> minutes.</step>
      <step>Fry at 190&#176;C.</step>
    </method>
    <note><![CDATA[Keep the pan < smoking hot.]]></note>
    <rating>5</rating>
  </recipe>
</cookbook>
