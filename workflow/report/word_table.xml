{# A table of the manuscript, with three rules as journals set it. The header repeats on each page. #}
{% set rule = 'w:val="single" w:sz="6" w:color="000000"' | safe %}
<w:tbl xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main">
<w:tblPr><w:tblW w:type="auto" w:w="0"/><w:tblLayout w:type="fixed"/></w:tblPr>
<w:tblGrid>{% for width in twips %}<w:gridCol w:w="{{ width }}"/>{% endfor %}</w:tblGrid>
{% for row in [shown.header] + shown.rows %}
{% set is_header, is_last = loop.first, loop.last %}
<w:tr><w:trPr><w:cantSplit/>{% if is_header %}<w:tblHeader/>{% endif %}</w:trPr>
{% for cell in row %}
<w:tc><w:tcPr><w:tcW w:type="dxa" w:w="{{ twips[loop.index0] }}"/>
{% if is_header or is_last %}<w:tcBorders>{% if is_header %}<w:top {{ rule }}/>{% endif %}<w:bottom {{ rule }}/></w:tcBorders>{% endif %}
</w:tcPr><w:p><w:pPr><w:pStyle w:val="TableText"/>{% if is_short or is_header %}<w:keepNext/>{% endif %}
{% if not shown.columns[loop.index0].is_text %}<w:jc w:val="right"/>{% endif %}
</w:pPr><w:r>{% if is_header %}<w:rPr><w:b/></w:rPr>{% endif %}<w:t>{{ cell }}</w:t></w:r></w:p></w:tc>
{% endfor %}
</w:tr>
{% endfor %}
</w:tbl>
