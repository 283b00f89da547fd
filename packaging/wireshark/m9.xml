<!-- The AVP that ITU-T Q.3314 adds. Save this beside Wireshark's diameter/dictionary.xml as Custom.xml, or add it to yours. -->
<vendor vendor-id="ITU-T-M9" code="11502" name="ITU-T">
	<avp name="MLM-PE-Contact-Point" code="1040" mandatory="must" vendor-bit="must" vendor-id="ITU-T-M9">
		<type type-name="DiameterIdentity"/>
	</avp>
</vendor>
