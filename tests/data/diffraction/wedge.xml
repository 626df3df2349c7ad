<scene version="2.1.0">
  <bsdf type="itu-radio-material" id="metal">
    <string name="type" value="metal"/>
    <float name="thickness" value="0.002"/>
  </bsdf>
  <shape type="ply" id="wedge">
    <string name="filename" value="wedge.ply"/>
    <boolean name="face_normals" value="true"/>
    <ref id="metal" name="bsdf"/>
  </shape>
</scene>
