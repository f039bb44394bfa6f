<feed>
    <title>Notes from the allotment</title>
    <updated>2020-06-14T18:30:00Z</updated>
    <link rel="self" href="https://example.org/feed"/>
    <entry>
        <id>1207</id>
        <title type="text">Beans are up</title>
        <author><name>Noor</name><email>noor@example.org</email></author>
        <category term="vegetables"/>
        <category term="spring"/>
        <summary>Twelve of the <b>twenty</b> seeds came through.</summary>
    </entry>
    <entry>
        <id>1208</id>
        <title type="text">A new water butt</title>
        <author><name>Tomas</name></author>
        <link rel="alternate" type="text/html" href="https://example.org/1208"/>
        <content type="xhtml">
            <p>It holds <i>200</i> litres and stands <a href="/map">by the shed</a>.</p>
            <ul>
                <li>lid</li>
                <li>tap</li>
                <li class="missing">stand</li>
            </ul>
        </content>
    </entry>
</feed>
